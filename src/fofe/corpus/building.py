"""From lines to a store's files: one pass counts the words, and a second writes their ids."""

import json
import random
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fofe.corpus.counting import BREAK_SERIAL, WordCounter
from fofe.corpus.native_counting import NativeWordCounter
from fofe.corpus.writing import BLOCK, Block, write_arrays
from fofe.engine.extension import training_kernels
from fofe.modelfile.omitted import Hashes, word_hashes
from fofe.progress import Stage
from fofe.reading.charsets import split_lines
from fofe.text.advice import advise_on_training
from fofe.text.tokenizer import END, UNKNOWN, Tokenizer

_COUNTED_WORDS = 1_000_000
_SUBWORD_SAMPLE = 200_000  # lines


def _learn_subwords(
    batches: Iterable[list[str]], tokenizer: Tokenizer, size: int, spool: Path, progress: Stage
) -> tuple[Tokenizer, Iterator[list[str]]]:
    """Learn from an even sample. The text is spooled, since a pipe can be read only once."""
    sample: list[str] = []
    draw = random.Random(0)
    seen = 0
    with spool.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
        for lines in batches:
            file.write("\n".join([*lines, ""]))
            for start in (line[:1000] for line in lines):
                if (start if start.isascii() else tokenizer.normalize(start)).strip():
                    seen += 1
                    if len(sample) < _SUBWORD_SAMPLE:
                        sample.append(start)
                    elif (slot := draw.randrange(seen)) < _SUBWORD_SAMPLE:
                        sample[slot] = start

    def again() -> Iterator[list[str]]:
        progress.begin("splitting the text into subwords", spool.stat().st_size, "bytes")
        with spool.open("rb") as file:
            while lines := file.readlines(1 << 20):
                progress.completed = file.tell()
                yield split_lines(b"".join(lines).decode())
        spool.unlink()

    progress.begin("learning subwords")
    sample = [" ".join(tokenizer.normalize(start).split()) for start in sample]
    return tokenizer.with_subwords(sample, size), again()


def _blocks_of_ids(serials: Path, ids: NDArray[np.uint32], progress: Stage) -> Iterator[Block]:
    progress.begin("storing the tokens", serials.stat().st_size // 4, "tokens")
    with serials.open("rb") as file:
        while len(block := np.frombuffer(file.read(4 * BLOCK), np.uint32)):
            progress.advance(len(block))
            breaks = np.flatnonzero(block == BREAK_SERIAL)
            words = np.delete(block, breaks) if len(breaks) else block
            yield Block(ids.take(words, mode="clip"), breaks - np.arange(len(breaks)))
    serials.unlink()


def write_description(
    folder: Path, tokenizer: Tokenizer, omitted: Hashes, about: dict[str, Any]
) -> None:
    (folder / "omitted").write_bytes(omitted.tobytes())
    (folder / "subwords").write_bytes(tokenizer.subwords)
    settings = {k: v for k, v in asdict(tokenizer).items() if k != "subwords"}
    (folder / "about.json").write_text(json.dumps(about | {"tokenizer": settings}), "utf-8")


def build_store(
    folder: Path,
    batches: Iterator[list[str]],
    tokenizer: Tokenizer,
    size: int,
    known: Sequence[str],
    listed: Sequence[str],
    threads: int,
    progress: Stage,
) -> int:
    """Returns the number of tokens. `store.prepare` explains the arguments."""
    first = next(filter(any, batches), [])
    tokenizer = tokenizer if known else tokenizer.suited_to(first)
    advise_on_training(first, tokenizer)
    batches = chain([first], batches)
    if tokenizer.kind == "subword" and not tokenizer.subwords:
        tokenizer, batches = _learn_subwords(batches, tokenizer, size, folder / "text", progress)

    # Each word comes twice, so that a token for the space between words is among them.
    closed = [token for word in listed for token in tokenizer.split(f"{word} {word}")]
    size = 0 if listed or tokenizer.is_imported else size
    required = [*known, *closed, *tokenizer.closed_vocabulary()]
    settings = required, max(_COUNTED_WORDS, 4 * size), tokenizer
    counter = (
        NativeWordCounter(*settings, threads) if training_kernels() else WordCounter(*settings)
    )
    with (folder / "serials").open("wb") as file:
        for serials in counter.count(batches):
            file.write(serials.data)
            progress.note = f"{file.tell() // 4:,} tokens"
    counted = counter.finish()
    vocabulary, ids = counted.vocabulary(size, known or [UNKNOWN, END])
    omitted = word_hashes(counted.omitted(vocabulary) if size and tokenizer.whole_words else [])
    singletons = int(np.count_nonzero(counted.counts == 1))
    del counter, counted
    about = write_arrays(folder, vocabulary, _blocks_of_ids(folder / "serials", ids, progress))
    write_description(folder, tokenizer, omitted, about | {"singletons": singletons})
    return about["sizes"]["tokens"] - 1
