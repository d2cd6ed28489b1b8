"""Seeded fuzzing of the loader, the extension's own checks, and its calls from Python.

`tests/native/sanitize.sh` runs this under AddressSanitizer and UBSan: fuzz.py SEED ROUNDS
"""

import contextlib
import copy
import pickle
import random
import string
import sys
import tempfile
from pathlib import Path

import numpy as np

import fofe
from fofe.engine.contract import TOKENS
from fofe.engine.extension import engine_names, native
from fofe.modelfile import container

SEEDS = sorted((Path(__file__).parent / "formats").glob("*.fofe"))
COMPACT = [path for path in SEEDS if path.match(f"v{container.FORMAT_VERSION}*-compact.fofe")]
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
    "e\u0301",
    "▁",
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
    table = engine.score_records(lines, None, draw.random() < 0.5, False, True, True, 2)
    for line, row in zip(lines, table, strict=True):
        ids = engine.look_up(line)
        assert len(ids) == row[TOKENS] == sum(word != "<s>" for word in line.split())
        engine.score_records((line,), None, True, True, False, False, 1)
        state = engine.run(state, ids)[1]
        engine.step(state, line)
    engine.distribution(state)
    return state


def mutated_contents(path, draw):
    header, arrays = container.read(path)
    del header["checksum"]
    if draw.random() < 0.5:
        part = draw.choice(["architecture", "layout", "tokenizer", "training"])
        header[part] = mutated(header[part], draw)
    else:
        name = draw.choice(sorted(arrays))
        arrays[name] = mutated(arrays[name], draw) if draw.random() < 0.9 else np.zeros(3)
    return header, arrays


def fuzz_file(draw, folder):
    container.write(folder / "fuzzed", *mutated_contents(draw.choice(SEEDS), draw))
    try:
        model = fofe.Model(folder / "fuzzed", engine=draw.choice(engine_names()[:-1] or ["numpy"]))
    except fofe.FofeError:
        return False
    with np.errstate(all="ignore"):
        exercise(model._engine, draw)
    return True


def fuzz_extension(draw):
    """Past the loader: the extension must not trust its caller either."""
    contents = container.serialize(*mutated_contents(draw.choice(COMPACT), draw))
    name, table_bytes = draw.choice(engine_names()[:-1]), draw.choice([None, 0, 9000])
    try:
        engine = native().Engine(contents, False, name, draw.random() < 0.5, table_bytes)
    except ValueError:
        return
    with contextlib.suppress(ValueError, TypeError):
        sizes = draw.choices([0, 1, 2, 2**63, -1], k=3)
        engine.score_records(("the", draw.choice(ODD), "\ud800"), sizes, True, True, False, True, 2)
    state = bytearray(exercise(engine, draw))
    for _ in range(4):
        state[draw.randrange(len(state))] = draw.randrange(256)
    with contextlib.suppress(ValueError):
        engine.distribution(bytes(state))
        engine.run(bytes(state), np.array([1, 2, draw.choice([3, 2**32 - 1])], np.uint32))


def fuzz_states(draw):
    """Calls in any order, on states of any model, which are dropped while their states live on."""
    states, model = [fofe.State() for _ in range(4)], None
    for turn in range(60):
        if turn % 20 == 0:
            model = fofe.Model(draw.choice(COMPACT))
            model.BeginSentenceWrite(draw.choice(states))
        one, other, word = *draw.choices(states, k=2), draw.choice([*PIECES, "cat", "rare3"])
        if draw.random() < 0.1:
            word = draw.choice(ODD)
        at, kind = draw.randrange(len(states)), draw.randrange(8)
        with contextlib.suppress(ValueError, TypeError):
            if kind < 3:
                draw.choice([model.BaseScore, model.BaseFullScore])(one, word, other)
            elif kind == 3:
                states[:2] = model.step_batch([one, other], [word, "the"])[1]
            elif kind == 4:
                states[at] = copy.copy(one)
            elif kind == 5:
                states[at] = pickle.loads(pickle.dumps(one))
                assert states[at] == one
            elif kind == 6:
                other.context = one.context[: draw.choice([0, 3, 17, None])]
            else:
                model.BeginSentenceWrite(one)


def fuzz_decoder(draw):
    """Long enough that the search frees histories and steps, with odd values among the frames."""
    labels = ["", " ", "-", "▁the", "<s>", "語", *"catdogs"]
    lexicon = draw.choice([None, ["cat", "cats", "dog", "a"]])
    decoder = fofe.CTCDecoder(
        labels, draw.choice([None, *COMPACT]), lexicon=lexicon, beam_width=draw.choice([1, 7, 40])
    )
    rows = 3 * np.random.default_rng(draw.randrange(1000)).standard_normal(
        (draw.choice([1, 600]), len(labels))
    )
    rows[draw.randrange(len(rows)), draw.randrange(len(labels))] = draw.choice([-np.inf, 6e4, -6e4])
    rows, hotwords = rows.astype(draw.choice("efd")), draw.choice([None, ["goat", "cat dog", "a"]])
    stream = decoder.stream(hotwords)
    for chunk in np.array_split(rows, 5):
        stream.feed(chunk)
    assert stream.finish() == decoder.decode_beams(rows, 3, hotwords)[0].text
    assert decoder.decode_batch([rows, rows[:0]], 2, hotwords=hotwords) == [stream.finish(), ""]


def fuzz_mixture(draw):
    """Any two models, of which the second may be one that C++ reaches through Python."""
    second = fofe.Model(draw.choice(COMPACT), engine=draw.choice([None, None, "numpy"]))
    mixture = fofe.Mixture(draw.choice(COMPACT), second, draw.choice([0, 0.3, 1]))
    scorer, text = mixture.scorer.native(), "".join(draw.choices(PIECES, k=20))
    state = bytearray(mixture.scorer.after(text))
    state[draw.randrange(len(state))] = draw.randrange(256)
    ids = scorer.word_ids(text, draw.random() < 0.5)
    ids += draw.choices(range(len(mixture.tokenizer.vocabulary)), k=20)
    with contextlib.suppress(ValueError, IndexError), np.errstate(all="ignore"):
        scorer.walk(bytes(state[: draw.choice([0, 9, 30, None, None])]), ids, draw.random() < 0.5)
    rows = 3 * np.random.default_rng(draw.randrange(1000)).standard_normal((60, 28))
    decoder = fofe.CTCDecoder(["", " ", *string.ascii_lowercase], mixture, beam_width=70)
    assert decoder.decode_batch([rows, rows], 2)[1] == decoder.decode(rows)


def fuzz(seed, rounds, folder):
    """How many altered files opened, and how many were refused."""
    draw, opened = random.Random(seed), 0
    for turn in range(rounds):
        opened += fuzz_file(draw, folder)
        if native():
            fuzz_extension(draw)
            fuzz_states(draw)
        if native() and turn % 10 == 0:
            fuzz_decoder(draw)
            fuzz_mixture(draw)
    return opened, rounds - opened


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        counts = fuzz(int(sys.argv[1]), int(sys.argv[2]), Path(scratch))
    print(f"fuzzed {native().__file__}: {counts[0]} files opened, {counts[1]} refused")
