"""One step of the model as an ONNX graph: (state, word) -> (next_state, log10_probs).

A sentence starts from a state of zeros and the word </s> (id 1). Weights are stored as int8.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fofe.errors import require
from fofe.modelfile.ngrams import BITS, LATEST, ORDERS
from fofe.modelfile.stored import StoredModel
from fofe.text.tokenizer import END_ID

_OPSET, _IR_VERSION = 17, 8


class _Builder:
    def __init__(self, model: StoredModel) -> None:
        self.onnx, self.model = require("onnx", "onnx"), model
        self.nodes: list[Any] = []
        self.constants: list[Any] = []
        self._matrices: dict[str, str] = {}

    def _name(self, value: Any) -> str:
        if isinstance(value, str):
            return value
        array = np.asarray(value)
        array = array.astype(np.float32) if array.dtype.kind == "f" else array
        if array.dtype.kind == "i" and not isinstance(value, np.ndarray):
            array = array.astype(np.int64)  # NumPy 1 on Windows would make it int32
        self.constants.append(self.onnx.numpy_helper.from_array(array, f"c{len(self.constants)}"))
        return str(self.constants[-1].name)

    def __call__(self, operator: str, *inputs: Any, out: str = "", **attributes: Any) -> str:
        """Add a node. An input that is not a node's name becomes a constant."""
        out = out or f"n{len(self.nodes)}"
        self.nodes.append(
            self.onnx.helper.make_node(operator, list(map(self._name, inputs)), [out], **attributes)
        )
        return out

    def cast(self, x: Any, kind: str = "FLOAT") -> str:
        return self("Cast", x, to=getattr(self.onnx.TensorProto, kind))

    def columns(self, x: str, start: int, stop: int) -> str:
        return self("Slice", x, [start], [stop], [1])

    def matrix(self, name: str) -> str:
        if name not in self._matrices:
            weights, scales = self.model.int8(name)
            self._matrices[name] = self("Mul", self.cast(weights), scales[:, None])
            if (input_scales := self.model.activation_scales(name)) is not None:
                self._matrices[name] = self("Mul", self._matrices[name], input_scales)
        return self._matrices[name]

    def linear(self, name: str, x: str) -> str:
        return self(
            "Gemm", x, self.matrix(f"{name}.weight"), self.model.arrays[f"{name}.bias"], transB=1
        )


def _output_vector(
    op: _Builder, codes: str, carry: Callable[[int], str], state: list[str], row: str
) -> str:
    """`carry` gives the next columns of the old state; a layer's new code is added to `state`.

    `row` is the n-gram's, if the model has any.
    """
    net = op.model.architecture
    hidden = x = op(
        "Mul", codes, np.tile(np.repeat(op.model.code_scales(), net.embedding), net.order)
    )
    for index, width in enumerate(net.hidden):
        sums = op.linear(f"layers.{index}", x)
        if row and not index:
            sums = op("Add", sums, row)
        y = op("Relu", op.columns(sums, 0, width))
        if net.gated:
            y = op("Mul", y, op.columns(sums, width, 2 * width))
        if index and net.hidden_codes:
            name = f"layers.{index}.factors"
            y = op(
                "Add",
                op("Mul", carry(width), op.model.arrays[name]),
                op("Mul", y, op.model.code_scales(name)),
            )
            state.append(y)
        x = hidden = op("Add", hidden, y) if index and net.residual else y
        if not net.as_in_paper:
            mean_square = op("ReduceMean", op("Mul", hidden, hidden), axes=[1])
            x = op("Div", hidden, op("Sqrt", op("Add", mean_square, 1e-5)))
    return x if net.as_in_paper else op.linear("projection", x)


def _spread(op: _Builder, nodes: str, logits: str, count: int, size: int) -> str:
    """The log-probabilities of a level's `count` outputs, from those of its nodes."""
    filled = op("Pad", logits, [0, 0, 0, -count % size], -1e30)
    within = op("LogSoftmax", op("Reshape", filled, [0, -(-count // size), size]))
    return op.columns(op("Flatten", op("Add", within, op("Unsqueeze", nodes, [2]))), 0, count)


def _log_probs(op: _Builder, vector: str) -> str:
    layout, logits = op.model.layout, op.linear("words", vector)
    if not layout.classes:
        return op("LogSoftmax", logits)
    head, classes = layout.head_words, op.linear("classes", vector)
    rest = op.linear("groups", vector) if layout.groups else classes
    top = op("LogSoftmax", op("Concat", op.columns(logits, 0, head), rest, axis=1))
    nodes = op.columns(top, head, layout.head_size)
    if layout.groups:
        nodes = _spread(op, nodes, classes, layout.classes, layout.group_size)
    members = op.columns(logits, head, layout.words)
    rare = _spread(op, nodes, members, layout.words - head, layout.class_size)
    return op("Concat", op.columns(top, 0, head), rare, axis=1)


def _ngram_row(op: _Builder, latest: str) -> str:
    """`latest` holds id + 1 of the last words, newest first, and 0 where there is none."""
    order = np.argsort(op.model.ngram_keys)
    weights, scales = op.model.int8("ngrams.weight")
    # Keys in order, after one that stands for no row, and with more to fill a power of two.
    count = len(order) + 1
    size = 1 << (count - 1).bit_length()
    keys = np.full(size, np.iinfo(np.int64).max, np.int64)
    keys[0], keys[1:count] = 0, op.model.ngram_keys[order]
    table = op("Identity", keys)
    fields = op("Mul", op.cast(latest, "INT64"), 1 << np.arange(LATEST, -1, -BITS, dtype=np.int64))
    wanted = op("CumSum", fields, 1)  # (batch, orders)
    place = op("Mul", wanted, 0)
    while size := size // 2:  # ONNX has no search, so here is a binary one
        further = op("Add", place, size)
        place = op("Where", op("Greater", op("Gather", table, further), wanted), place, further)
    # Of the n-grams that are found, the longest has the highest key.
    found = op("Mul", place, op.cast(op("Equal", op("Gather", table, place), wanted), "INT64"))
    row = op("ReduceMax", op.cast(found, "INT32"), axes=[1], keepdims=0)
    levels = op("Gather", np.pad(weights[order], [(1, 0), (0, 0)]), row)
    return op("Mul", op.cast(levels), op("Gather", np.append(0, scales[order])[:, None], row))


def _with_cache(op: _Builder, log_probs: str, vector: str, latest: str) -> str:
    """`latest` holds id + 1 of each remembered word, newest first, and 0 where there is none."""
    arrays = op.model.arrays
    ids = op.cast(op("Relu", op("Sub", latest, 1.0)), "INT64")
    weights = op(
        "Mul",
        op("Gather", arrays["cache.words"], ids),
        op("Mul", op("Sign", latest), arrays["cache.decay"]),
    )
    gate = op("Min", op("Sigmoid", op.linear("cache.gate", vector)), 0.999)
    shares = op("Mul", weights, op("Div", gate, op("ReduceSum", weights, [1])))
    own = op("Mul", op("Exp", log_probs), op("Sub", 1.0, gate))
    return op("Log", op("ScatterElements", own, ids, shares, axis=1, reduction="add"))


def step_graph(model: StoredModel) -> bytes:
    op, net = _Builder(model), model.architecture
    width = len(net.forgetting_factors) * net.embedding
    size, word = 0, op("Unsqueeze", "word", [1])
    goes_on = op.cast(op("Not", op("Equal", word, END_ID)))
    old = "state" if net.document else op("Mul", "state", goes_on)

    def carry(columns: int) -> str:
        nonlocal size
        size += columns
        return op.columns(old, size - columns, size)

    before = carry(net.order * width)
    embedded = op(
        "Tile", op("Gather", op.matrix(model.embedding_name), "word"), [1, width // net.embedding]
    )
    decayed = op(
        "Mul", op.columns(before, 0, width), np.repeat(model.arrays["factors"], net.embedding)
    )
    codes = op.columns(op("Concat", op("Add", decayed, embedded), before, axis=1), 0, size)
    state, row, newest = [codes], "", op("Add", op.cast(word), 1.0)
    if model.ngram_rows:
        earlier = op("Mul", op.columns(carry(ORDERS), 0, ORDERS - 1), goes_on)
        state.append(op("Concat", newest, earlier, axis=1))
        row = _ngram_row(op, state[-1])
    vector = _output_vector(op, codes, carry, state, row)
    log_probs = _log_probs(op, vector)
    if net.document:
        kept = len(model.arrays["cache.decay"])
        older = op.columns(carry(kept), 0, kept - 1)
        state.append(op("Concat", newest, older, axis=1))
        log_probs = _with_cache(op, log_probs, vector, state[-1])
    op("Concat", *state, axis=1, out="next_state")
    op("Div", log_probs, math.log(10), out="log10_probs")

    helper, types = op.onnx.helper, op.onnx.TensorProto
    port = helper.make_tensor_value_info
    inputs = [port("state", types.FLOAT, ["batch", size]), port("word", types.INT64, ["batch"])]
    outputs = [
        port("next_state", types.FLOAT, ["batch", size]),
        port("log10_probs", types.FLOAT, ["batch", model.layout.words]),
    ]
    graph = helper.make_graph(op.nodes, "fofe_step", inputs, outputs, op.constants)
    proto = helper.make_model(
        graph,
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="fofe",
    )
    helper.set_model_props(
        proto, {key: str(value).lower() for key, value in model.contents()[0]["tokenizer"].items()}
    )
    return bytes(proto.SerializeToString())
