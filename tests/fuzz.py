"""Seeded fuzzing of the loader, the extension's own checks, and its tokeniser.

`tests/native/sanitize.sh` runs this under AddressSanitizer and UBSan: fuzz.py SEED ROUNDS
"""

import contextlib
import copy
import random
import sys
import tempfile
from pathlib import Path

import numpy as np
from fofe.engine.packing import pack

import fofe
from fofe.engine.extension import engine_names, native
from fofe.modelfile import container
from fofe.modelfile.stored import StoredModel

SEEDS = sorted((Path(__file__).parent / "formats").glob("*.fofe"))
ODD = [
    0,
    1,
    -1,
    2,
    15,
    16,
    17,
    32,
    2**31,
    2**62,
    0.5,
    1e30,
    True,
    False,
    None,
    "",
    "x",
    [],
    [1],
    [[]],
    {},
]
PIECES = [
    " ",
    "\t",
    "\n",
    "\0",
    "\x01",
    "\x1f",
    "<s>",
    "</s>",
    "<unk>",
    "the",
    "word3",
    "é",
    "語",
    "x" * 8,
    "y" * 17,
]


def odd_array(array, draw):
    flat, kind = array.flatten(), draw.randrange(6)
    if kind == 0:
        return array[: draw.randrange(len(array) + 1)]
    if kind == 1:
        return np.concatenate([array, array])
    if kind == 2:
        return array.astype(draw.choice([np.float32, np.float16, np.int8, np.int64]))
    if kind == 3:
        return draw.choice([flat, array.T, np.zeros((), array.dtype), np.zeros_like(array)])
    for _ in range(min(len(flat), 3)):
        extremes = (
            [np.nan, np.inf, -6e4, 6e4, 1e-7, 0] if flat.dtype.kind == "f" else [0, 10, 32, 127]
        )
        flat[draw.randrange(len(flat))] = draw.choice(extremes)
    return flat.reshape(array.shape)


def mutated(value, draw):
    """A copy with one part, at any depth, changed or gone."""
    if isinstance(value, np.ndarray) and value.ndim:
        with np.errstate(all="ignore"):
            return odd_array(value, draw)
    if not isinstance(value, dict | list | tuple) or not value or draw.random() < 0.05:
        return draw.choice(ODD)
    value = dict(value) if isinstance(value, dict) else list(value)
    key = draw.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if draw.random() < 0.1:
        del value[key]
    else:
        value[key] = mutated(value[key], draw)
    return value


def exercise(engine, draw):
    lines = tuple(
        "".join(draw.choices(PIECES, k=draw.choice([0, 1, 5, 30, 1500]))) for _ in range(3)
    )
    state = engine.start_state()
    for line, row in zip(
        lines, engine.score_lines(lines, draw.random() < 0.5, False, 2), strict=True
    ):
        ids = engine.look_up(line)
        assert len(ids) == row[2] == sum(word != "<s>" for word in line.split())
        state = engine.run(state, ids)[1]
        engine.step(state, line)
    engine.distribution(state)
    return state


def fuzz_file(draw, folder):
    header, arrays = container.read(draw.choice(SEEDS))
    del header["checksum"]
    if draw.random() < 0.5:
        part = draw.choice(["architecture", "layout", "tokenizer", "training"])
        header[part] = mutated(header[part], draw)
    else:
        name = draw.choice(sorted(arrays))
        arrays[name] = mutated(arrays[name], draw) if draw.random() < 0.9 else np.zeros(3)
    container.write(folder / "fuzzed", header, arrays)
    try:
        model = fofe.Model(folder / "fuzzed", engine=draw.choice(engine_names()[:-1] or ["numpy"]))
    except fofe.FofeError:
        return False
    with np.errstate(all="ignore"):
        exercise(model._engine, draw)
    return True


def fuzz_extension(draw):
    """Past the loader: the extension must not trust its caller either."""
    stored = StoredModel.load(draw.choice(SEEDS))
    data, spellings = pack(stored), stored.spellings()
    if draw.random() < 0.8:
        data = mutated(copy.copy(data), draw)
    elif draw.random() < 0.5:
        spellings = odd_array(np.frombuffer(spellings, np.uint8), draw).tobytes()
    try:
        engine = native().Engine(spellings, data, draw.choice(engine_names()[:-1]))
    except (ValueError, TypeError, LookupError, RuntimeError):
        return
    state = bytearray(exercise(engine, draw))
    for _ in range(4):
        state[draw.randrange(len(state))] = draw.randrange(256)
    with contextlib.suppress(ValueError):
        engine.distribution(bytes(state))
        engine.run(bytes(state), np.array([1, 2, draw.choice([3, 2**32 - 1])], np.uint32))


def fuzz(seed, rounds, folder):
    """How many altered files opened, and how many were refused."""
    draw, opened = random.Random(seed), 0
    for _ in range(rounds):
        opened += fuzz_file(draw, folder)
        if native():
            fuzz_extension(draw)
    return opened, rounds - opened


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        counts = fuzz(int(sys.argv[1]), int(sys.argv[2]), Path(scratch))
    print(f"fuzzed {native().__file__}: {counts[0]} files opened, {counts[1]} refused")
