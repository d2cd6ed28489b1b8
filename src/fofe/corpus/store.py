"""Tokenised text on disk: memory-mapped word ids, cached under a hash of what made them."""

import hashlib
import json
import logging
import os
import random
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fofe.corpus.counting import BREAK_SERIAL, WordCounter, token_runs
from fofe.errors import FileError, FofeError, check
from fofe.reading.charsets import split_lines
from fofe.reading.reader import Reading, Text, find_files, read_batches, read_sources
from fofe.reading.wordlist import WordSource, read_words
from fofe.text.advice import advise_on_training
from fofe.text.tokenizer import END, END_ID, UNKNOWN, UNKNOWN_ID, Tokenizer

log = logging.getLogger("fofe")

_RECIPE = 3  # raise it when the same text would give other tokens, to retire cached stores
_CACHED_STORES = 12
_COUNTED_WORDS = 1_000_000
_SUBWORD_SAMPLE = 200_000  # lines
_BLOCK = 1 << 19  # tokens converted at once
_SAMPLE_RUNS, _SAMPLE_RUN = 300, 10_000  # tokens
PIECE = 256  # tokens; a longer sentence is shuffled in pieces


@dataclass(frozen=True)
class Store:
    """A text as word ids."""

    vocabulary: list[str]  # <unk>, </s>, then the rest
    tokenizer: Tokenizer
    counts: NDArray[np.int64]  # per word
    tokens: NDArray[np.uint32]  # one </s>, then each sentence with its </s>
    cuts: NDArray[np.int64]  # where each </s> is, and now and then a word of a very long sentence
    documents: NDArray[np.int64]  # where the </s> before each document is, and the last </s>
    fingerprint: str  # of the vocabulary and the tokens

    def __len__(self) -> int:
        return len(self.tokens) - 1

    @property
    def documents_fingerprint(self) -> str:
        return hashlib.sha256(self.documents.data).hexdigest()[:16]

    def sample(self) -> NDArray[np.int64]:
        """Runs of tokens from all over the text, or all of a short one."""
        stride = max(_SAMPLE_RUN, len(self.tokens) // _SAMPLE_RUNS)
        runs = [self.tokens[at : at + _SAMPLE_RUN] for at in range(0, len(self.tokens), stride)]
        return np.concatenate(runs).astype(np.int64)

    @classmethod
    def open(cls, folder: Path, detached: bool = False) -> "Store":
        """If `detached`, it maps copies that vanish with it, so that the folder can be deleted."""
        about = json.loads((folder / "about.json").read_text("utf-8"))

        def mapped(name: str, dtype: Any) -> NDArray[Any]:
            with ExitStack() as stack:
                file: Any = stack.enter_context((folder / name).open("rb"))
                if detached:
                    copy = stack.enter_context(tempfile.TemporaryFile(dir=folder.parent))
                    shutil.copyfileobj(file, copy)
                    copy.flush()
                    file = copy
                return np.asarray(np.memmap(file, dtype, "r", shape=about["sizes"][name]))

        return cls(
            about["vocabulary"],
            Tokenizer(**about["tokenizer"], subwords=(folder / "subwords").read_bytes()),
            np.array(about["counts"], np.int64),
            mapped("tokens", np.uint32),
            mapped("cuts", np.int64),
            mapped("documents", np.int64),
            about["fingerprint"],
        )


def cache_folder() -> Path:
    if chosen := os.environ.get("FOFE_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fofe"


def _learn_subwords(
    batches: Iterable[list[str]], tokenizer: Tokenizer, size: int, spool: Path
) -> tuple[Tokenizer, Iterator[list[str]]]:
    """Learn from an even sample. The text is spooled, since a pipe can be read only once."""
    sample: list[str] = []
    draw = random.Random(0)
    seen = 0
    with spool.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
        for line in chain.from_iterable(batches):
            file.write(line + "\n")
            if normal := " ".join(tokenizer.normalize(line[:1000]).split()):
                seen += 1
                if len(sample) < _SUBWORD_SAMPLE:
                    sample.append(normal)
                elif (slot := draw.randrange(seen)) < _SUBWORD_SAMPLE:
                    sample[slot] = normal

    def again() -> Iterator[list[str]]:
        with spool.open(encoding="utf-8", newline="\n") as file:
            while lines := file.readlines(1 << 20):
                yield split_lines("".join(lines))
        spool.unlink()

    return tokenizer.with_subwords(sample, size), again()


def _build(
    folder: Path,
    batches: Iterator[list[str]],
    tokenizer: Tokenizer,
    size: int,
    known: Sequence[str],
    listed: Sequence[str],
) -> int:
    """Returns the number of tokens."""
    first = next(filter(any, batches), [])
    tokenizer = tokenizer if known else tokenizer.suited_to(first)
    advise_on_training(first, tokenizer)
    batches = chain([first], batches)
    if tokenizer.kind == "subword" and not tokenizer.subwords:
        tokenizer, batches = _learn_subwords(batches, tokenizer, size, folder / "text")

    # Each word comes twice, so that a token for the space between words is among them.
    closed = [token for word in listed for token in tokenizer.split(f"{word} {word}")]
    size = 0 if listed or tokenizer.is_imported else size
    required = [*known, *closed, *tokenizer.closed_vocabulary()]
    counter = WordCounter(required, max(_COUNTED_WORDS, 4 * size))
    with (folder / "serials").open("wb") as file:
        for serials in counter.count(token_runs(batches, tokenizer)):
            file.write(serials.data)
    vocabulary, kept, id_of_kept = counter.vocabulary(size, known or [UNKNOWN, END])
    del counter

    counts = np.zeros(len(vocabulary), np.int64)
    digest = hashlib.sha256(json.dumps(vocabulary).encode())
    with ExitStack() as stack:
        source = stack.enter_context((folder / "serials").open("rb"))
        files = {
            n: stack.enter_context((folder / n).open("wb")) for n in ("tokens", "cuts", "documents")
        }
        files["tokens"].write(np.uint32(END_ID).tobytes())
        files["cuts"].write(np.int64(0).tobytes())
        files["documents"].write(np.int64(0).tobytes())
        written, last_break, last_end = 1, 0, 0
        while len(serials := np.frombuffer(source.read(4 * _BLOCK), np.uint32)):
            table = np.full(int(serials.max()) + 1, UNKNOWN_ID, np.uint32)
            table[kept[kept < len(table)]] = id_of_kept[kept < len(table)]
            breaks = np.flatnonzero(serials == BREAK_SERIAL)
            ids = table[np.delete(serials, breaks)]
            breaks = np.unique(breaks - np.arange(len(breaks)) + written - 1)
            files["documents"].write(breaks[breaks > last_break].astype(np.int64).data)
            position = np.arange(written, written + len(ids), dtype=np.int64)
            latest_end = np.maximum.accumulate(np.where(ids == END_ID, position, last_end))
            files["cuts"].write(position[(position - latest_end) % PIECE == 0].data)
            last_end = int(latest_end.max(initial=last_end))
            files["tokens"].write(ids.data)
            digest.update(ids.data)
            counts += np.bincount(ids, minlength=len(counts))
            written, last_break = written + len(ids), int(breaks.max(initial=last_break))
        sizes = {
            name: file.tell() // (4 if name == "tokens" else 8) for name, file in files.items()
        }
    (folder / "serials").unlink()
    (folder / "subwords").write_bytes(tokenizer.subwords)
    about = {
        "vocabulary": vocabulary,
        "tokenizer": {k: v for k, v in asdict(tokenizer).items() if k != "subwords"},
        "counts": counts.tolist(),
        "sizes": sizes,
        "fingerprint": digest.hexdigest(),
    }
    (folder / "about.json").write_text(json.dumps(about), "utf-8")
    return written - 1


def _cache_key(files: list[Path] | None, settings: list[Any]) -> str | None:
    """None for text that can be read only once."""
    if files is None or not all(file.is_file() and os.access(file, os.R_OK) for file in files):
        return None
    digest = hashlib.sha256(repr([_RECIPE, settings]).encode())
    for path in files:
        digest.update(b"%d\n" % path.stat().st_size)
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()[:32]


def _evict(cache: Path) -> None:
    """Keep the stores used last, and drop scratch folders that a killed run left days ago."""
    with suppress(OSError):
        folders = sorted(cache.iterdir(), key=lambda folder: -folder.stat().st_mtime)
        stores = [folder for folder in folders if not folder.name.startswith("tmp")]
        stale = time.time() - 7 * 86400
        scratch = [f for f in folders if f not in stores and f.stat().st_mtime < stale]
        for folder in stores[_CACHED_STORES:] + scratch:
            shutil.rmtree(folder, ignore_errors=True)


def _scratch_folder(cache: Path) -> Path:
    try:
        cache.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(dir=cache))
    except OSError:  # a read-only home, as containers have
        return Path(tempfile.mkdtemp())


def _cached(folder: Path) -> Store | None:
    try:
        store = Store.open(folder)
    except (OSError, ValueError, KeyError):
        shutil.rmtree(folder, ignore_errors=True)
        return None
    with suppress(OSError):
        os.utime(folder)
    return store


def _repeat_warnings(text: Text, reading: Reading, tokenizer: Tokenizer) -> None:
    """What was amiss with a text is no less so the second time."""
    for number, source in enumerate(read_sources(text, reading)):
        records = next(source.batches, [])
        if not number:
            advise_on_training([line for each in records for line in each.sentences], tokenizer)


def _opened(scratch: Path, home: Path | None) -> Store:
    """Move a new store to its place in the cache first: Windows holds a mapped file fast."""
    if home:
        with suppress(OSError):  # another process was quicker, or the cache is read-only
            scratch.rename(home)
            _evict(home.parent)
            return Store.open(home)
    return Store.open(scratch, detached=True)


def listed_words(
    vocab: WordSource | None, vocab_size: int | None, tokenizer: Tokenizer, reading: Reading
) -> tuple[str, ...]:
    """Those of --vocab, once it is clear that the options leave one way to choose the words."""
    check(
        not tokenizer.is_imported or (vocab is None and vocab_size is None),
        "a tokenizer file fixes the vocabulary. Leave --vocab and --vocab-size out.",
    )
    if vocab is None:
        return ()
    check(vocab_size is None, "give --vocab or --vocab-size, not both")
    check(
        tokenizer.kind != "subword",
        "subwords spell any word, so they need no list. Leave --vocab or --tokenizer subword out.",
    )
    words = read_words(vocab, reading)
    check(
        any(map(tokenizer.split, words)),
        "the tokenizer finds no words in the word list. Check --vocab and --drop-punctuation.",
    )
    return words


@contextmanager
def prepare(
    text: Text,
    tokenizer: Tokenizer,
    reading: Reading,
    vocab_size: int,
    known: Sequence[str] = (),
    role: str = "training",
    listed: Sequence[str] = (),
) -> Iterator[Store]:
    """Tokenise `text`, or find it in the cache.

    The vocabulary is `known`, if given, filled up to `vocab_size` with the text's frequent words.
    The tokens of `listed` words, or an imported tokeniser's, fill it in their place.
    """
    cache = cache_folder() / "tokens"
    settings = [asdict(tokenizer), asdict(reading), vocab_size, list(known), *listed]
    key = _cache_key(find_files(text), settings)
    home = cache / key if key else None
    if home and (store := _cached(home)) is not None:
        log.info("using the cached tokens of the %s text", role)
        _repeat_warnings(text, reading, store.tokenizer)
    else:
        try:
            with ExitStack() as cleanup:
                scratch = _scratch_folder(cache)
                cleanup.callback(shutil.rmtree, scratch, ignore_errors=True)
                batches = read_batches(text, reading)
                tokens = _build(scratch, batches, tokenizer, vocab_size, known, listed)
                check(tokens, f"the {role} text is empty. Give a text with some words in it.")
                store = _opened(scratch, home)
        except FofeError:
            raise
        except OSError as error:
            raise FileError(
                f"cannot store the tokenised text in {cache}: {error.strerror or error}. "
                "Free some space, or set FOFE_CACHE to another folder."
            ) from None
    yield store
