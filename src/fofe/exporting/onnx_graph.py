"""One step of the model as an ONNX graph: (state, word) -> (next_state, log10_probs).

A sentence starts from a state of zeros and the word </s> (id 1). Weights are stored as int8.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fofe.errors import require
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
            if (balance := self.model.balance(name)) is not None:
                self._matrices[name] = self("Mul", self._matrices[name], balance)
        return self._matrices[name]

    def linear(self, name: str, x: str) -> str:
        return self(
            "Gemm", x, self.matrix(f"{name}.weight"), self.model.arrays[f"{name}.bias"], transB=1
        )


def _output_vector(op: _Builder, codes: str, carry: Callable[[int], str], state: list[str]) -> str:
    """`carry` gives the next columns of the old state; a layer's new code is added to `state`."""
    net = op.model.architecture
    hidden = x = op(
        "Mul", codes, np.tile(np.repeat(op.model.code_scales(), net.embedding), net.order)
    )
    for index, width in enumerate(net.hidden):
        sums = op.linear(f"layers.{index}", x)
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


def _log_probs(op: _Builder, vector: str) -> str:
    layout, logits = op.model.layout, op.linear("words", vector)
    if not layout.classes:
        return op("LogSoftmax", logits)
    head, classes, size = layout.head_words, layout.classes, layout.class_size
    top = op(
        "LogSoftmax",
        op("Concat", op.columns(logits, 0, head), op.linear("classes", vector), axis=1),
    )
    filling = layout.rows - layout.words
    members = op("Pad", op.columns(logits, head, layout.words), [0, 0, 0, filling], -1e30)
    within = op("LogSoftmax", op("Reshape", members, [0, classes, size]))
    tail = op("Add", within, op("Unsqueeze", op.columns(top, head, head + classes), [2]))
    return op.columns(
        op("Concat", op.columns(top, 0, head), op("Flatten", tail), axis=1), 0, layout.words
    )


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
    old = (
        "state"
        if net.document
        else op("Mul", "state", op.cast(op("Not", op("Equal", word, END_ID))))
    )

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
    state = [codes]
    vector = _output_vector(op, codes, carry, state)
    log_probs = _log_probs(op, vector)
    if net.document:
        kept = len(model.arrays["cache.decay"])
        older = op.columns(carry(kept), 0, kept - 1)
        state.append(op("Concat", op("Add", op.cast(word), 1.0), older, axis=1))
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
