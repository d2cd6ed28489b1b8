"""A store: a tokenised text, as memory-mapped word ids. `prepare` makes one, or finds it cached."""

import hashlib
import json
import logging
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fofe.corpus.building import build_store, write_description
from fofe.corpus.disk_cache import cache_folder, cache_key, evict, scratch_folder
from fofe.corpus.repeats import HARMLESS_SHARE, find_repeats, tokens_in_a_word, without_copies
from fofe.corpus.segments import hash_segments
from fofe.corpus.writing import Block, write_arrays
from fofe.errors import FileError, FofeError, check
from fofe.modelfile.omitted import Hashes, word_hashes
from fofe.progress import Stage, stage
from fofe.reading.reader import Reading, Text, find_files, read_batches, read_sources
from fofe.reading.sources import total_bytes
from fofe.reading.wordlist import WordSource, read_words
from fofe.system import usable_cores
from fofe.text.advice import advise_on_training
from fofe.text.tokenizer import END_ID, Tokenizer

log = logging.getLogger("fofe")

_SAMPLE_RUNS, _SAMPLE_RUN = 300, 10_000  # tokens
_LARGEST_TOY_FILES = 10_000_000  # bytes, with all their copies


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
    copied_tokens: int = 0  # which were left out
    # Of the words that the vocabulary had no room for, the most frequent first.
    omitted: Hashes = field(default_factory=lambda: word_hashes([]))
    singletons: int = 0  # words that came once, omitted ones too

    def __len__(self) -> int:
        return len(self.tokens) - 1

    @property
    def documents_fingerprint(self) -> str:
        return hashlib.sha256(self.documents.data).hexdigest()[:16]

    @property
    def tokens_in_a_word(self) -> float:
        return tokens_in_a_word(self.tokenizer, self.vocabulary, self.counts)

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
            about.get("copied_tokens", 0),
            np.frombuffer((folder / "omitted").read_bytes(), np.uint32),
            about["singletons"],
        )


def _drop_copies(whole: Path, folder: Path, fixed_words: int, least: int, progress: Stage) -> bool:
    """Write the store in `whole` to `folder` without its copies, unless they do no harm.

    The words stay the same. Those after the `fixed_words` are ranked again by their new counts.
    """
    store = Store.open(whole)
    progress.begin("looking for repeats", len(store), "tokens")
    segments = hash_segments(store.tokens, store.cuts, progress)
    copies = find_repeats(segments, store.tokens_in_a_word, progress).copies
    left = len(store) - int(np.diff(segments.bounds).sum(where=copies))
    if left > (1 - HARMLESS_SHARE) * len(store) or left < least:
        return False

    def blocks() -> Iterator[Block]:
        for block in without_copies(store.tokens, store.documents, segments.bounds, copies):
            progress.advance(len(block.ids))
            yield block

    progress.begin("leaving the repeats out", 2 * left)
    counts = np.zeros_like(store.counts)
    for block in blocks():
        np.add.at(counts, block.ids, 1)
    order = np.arange(len(counts), dtype=np.int64)
    order[fixed_words:] = fixed_words + np.argsort(-counts[fixed_words:], kind="stable")
    ids, vocabulary = np.argsort(order).astype(np.uint32), [store.vocabulary[i] for i in order]
    about = write_arrays(folder, vocabulary, (Block(ids.take(b.ids), b.breaks) for b in blocks()))
    about |= {"copied_tokens": len(store) - int(counts.sum()), "singletons": store.singletons}
    write_description(folder, store.tokenizer, store.omitted, about)
    return True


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
            evict(home.parent)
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
    drop_copies: bool = False,
    least_left: int = 0,
    threads: int | None = None,
) -> Iterator[Store]:
    """Tokenise `text`, or find it in the cache.

    The vocabulary is `known`, if given, filled up to `vocab_size` with the text's frequent words.
    The tokens of `listed` words, or an imported tokeniser's, fill it in their place.
    With `drop_copies`, text that is given more than once is stored once (see repeats.py), unless
    that leaves a small text with fewer than `least_left` tokens.
    """
    cache = cache_folder() / "tokens"
    settings = [asdict(tokenizer), asdict(reading), vocab_size, list(known), *listed]
    files = find_files(text)
    size = total_bytes(files) if files else None
    if size and size > _LARGEST_TOY_FILES:  # so that a large text is cached only once
        least_left = 0
    key = cache_key(files, [*settings, least_left] if drop_copies else settings)
    home = cache / key if key else None
    if home and (store := _cached(home)) is not None:
        log.info("using the cached tokens of the %s text", role)
        _repeat_warnings(text, reading, store.tokenizer)
    else:
        try:
            with ExitStack() as cleanup:
                scratch = scratch_folder(cache)
                cleanup.callback(shutil.rmtree, scratch, ignore_errors=True)
                progress = cleanup.enter_context(stage(f"reading the {role} text", size, "bytes"))
                batches = read_batches(text, reading, on_read=progress.advance)
                threads = threads or usable_cores()
                tokens = build_store(
                    scratch, batches, tokenizer, vocab_size, known, listed, threads, progress
                )
                check(tokens, f"the {role} text is empty. Give a text with some words in it.")
                if drop_copies:
                    shorter = scratch_folder(cache)
                    cleanup.callback(shutil.rmtree, shorter, ignore_errors=True)
                    if _drop_copies(
                        scratch, shorter, len(known) or END_ID + 1, least_left, progress
                    ):
                        scratch = shorter
                store = _opened(scratch, home)
        except FofeError:
            raise
        except OSError as error:
            raise FileError(
                f"cannot store the tokenised text in {cache}: {error.strerror or error}. "
                "Free some space, or set FOFE_CACHE to another folder."
            ) from None
    if store.copied_tokens:
        log.warning(
            "%.0f%% of the %s text repeats earlier passages or sentences (%s tokens), which a "
            "model would learn by heart. It is left out; pass --keep-repeats to keep it.",
            100 * store.copied_tokens / (store.copied_tokens + len(store)),
            role,
            f"{store.copied_tokens:,}",
        )
    yield store
