"""Suggestions and learning on held-out books: their speed, and what they save.

BOOKS has a sentence a line, and a blank line after each book. Keystrokes are counted on each
book's first --words words. Times are the thread's CPU time.
"""

import argparse
import random
import time
from bisect import bisect
from collections.abc import Callable
from functools import partial
from itertools import accumulate, chain
from pathlib import Path

import numpy as np
from common import print_machine, print_table
from ngram_typist import NgramTypist

import fofe
from fofe.scoring.predict.completion import FullScan
from fofe.scoring.predict.keystrokes import Typist
from fofe.scoring.protocol import Query

Book = list[str]
BEFORE_A_NAME = "", "i spoke to", "where is", "good morning"
NAMES = "Marwenna", "Stellric", "Thorvane", "Cobrith", "Zorvik", "Halcyra", "Prendle", "Dunmow"


def milliseconds(call: Callable[[], object]) -> float:
    began = time.thread_time()
    call()
    return 1000 * (time.thread_time() - began)


def keystrokes(books: list[Book], count: int) -> list[tuple[str, str]]:
    """Contexts and prefixes at random. No two in turn share a context, so none is remembered."""
    draws, lines = random.Random(0), [line.split() for book in books for line in book]
    queries = []
    for words in draws.choices(lines, list(map(len, lines)), k=count):
        at = draws.randrange(len(words))
        queries.append((" ".join(words[:at]), words[at][: draws.randrange(len(words[at]))]))
    return queries


def speed(model: fofe.Model, books: list[Book], count: int) -> None:
    queries, rows = keystrokes(books, count), []
    personal, lines = model.adapted(), [line for book in books[:4] for line in book]
    timings = {"`learn`, a sentence": [milliseconds(partial(personal.learn, x)) for x in lines]}
    rows.append(["The first `suggest`", f"{milliseconds(model.suggest):.0f}", ""])
    for name, each in ("`suggest`", model), ("… having learned four books", personal):
        scan = FullScan(each.scorer)
        for typos in False, True:
            calls = [partial(each.suggest, c, 3, prefix, typos=typos) for c, prefix in queries]
            timings[name + ", with typos" * typos] = list(map(milliseconds, calls))
            for (context, prefix), call in zip(queries[:100], calls, strict=False):
                query = Query(prefix, each.tokenizer.splitter.normalize(prefix), 3, typos, True, [])
                if call() != scan.suggest(each.scorer.after(context), query):
                    raise SystemExit(f"a full scan differs, after {context!r} and {prefix!r}")
    rows += [
        [name, *(f"{t:.3f}" for t in np.percentile(ms, [50, 99]))] for name, ms in timings.items()
    ]
    print_table(["Milliseconds", "Median", "99th percentile"], rows)


def known_scores(general: fofe.Model, model: fofe.Model, lines: Book) -> list[float]:
    """`model`'s scores for the tokens that `general` knows."""
    ids = np.concatenate(list(map(model.tokenizer.sentence_ids, lines)))
    scores = model.scorer.run(model.scorer.start_state, ids)[0]
    return list(scores[(ids > 0) & (ids < len(general.vocabulary))].tolist())


def perplexities(model: fofe.Model, books: list[Book]) -> None:
    before, own, other, names = [], [], [], []
    for book, following in zip(books, books[1:] + books[:1], strict=True):
        personal = model.adapted(iter(book[: len(book) // 2]))
        before += known_scores(model, model, book[len(book) // 2 :])
        own += known_scores(model, personal, book[len(book) // 2 :])
        other += known_scores(model, personal, following[len(following) // 2 :])
        for name in map(str.lower, NAMES):
            personal.learn(f"we met {name} today\nand then {name} left")
            names += [name in dict(personal.suggest(text, 3, name[:2])) for text in BEFORE_A_NAME]
    learned = ("Nothing", before), ("Its first half", own), ("Another book's first half", other)
    rows = [
        [name, f"{10 ** -np.mean(s):.1f}", f"{10 ** (np.mean(before) - np.mean(s)) - 1:+.1%}"]
        for name, s in learned
    ]
    print_table(["Learned", "Perplexity of a book's second half", "Change"], rows)
    print(f"A name typed twice is suggested from two letters: {sum(names)} of {len(names)}\n")


def openings(books: list[Book], words: int) -> list[Book]:
    lengths = (accumulate(len(line.split()) for line in book) for book in books)
    return [book[: bisect(list(sums), words)] for book, sums in zip(books, lengths, strict=True)]


def savings(model: fofe.Model, books: list[Book], ngram: list[Path] | None) -> None:
    rows = []
    if ngram:
        peer = NgramTypist(*ngram)
        for line in chain.from_iterable(books):
            peer.type(line)
        name = f"KenLM, {ngram[0].stat().st_size / 1e6:.0f} MB"
        rows.append([name, f"{1 - peer.keystrokes / peer.unaided:.2%}"])
    for name, learning in ("As trained", False), ("Learning as it goes", True):
        used = unaided = 0
        for book in books:
            typist = Typist(personal := model.adapted() if learning else model)
            for line in book:
                typist.type(line)
                if learning:
                    personal.learn(line)
            used, unaided = used + typist.keystrokes, unaided + typist.unaided
        rows.append([name, f"{1 - used / unaided:.2%}"])
    print_table(["Three suggestions", "Keystrokes saved"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("books", type=Path)
    parser.add_argument("--only", choices=["speed", "perplexity", "keystrokes"])
    parser.add_argument("--queries", type=int, default=5000)
    parser.add_argument("--words", type=int, default=10**9)
    parser.add_argument(
        "--ngram", nargs=2, type=Path, metavar=("BINARY", "TEXT"), help="KenLM's, and its own text"
    )
    options = parser.parse_args()
    model, text = fofe.Model(options.model), options.books.read_text(encoding="utf-8")
    books = [book.strip().splitlines() for book in text.split("\n\n") if book.strip()]
    print_machine()
    if options.only in (None, "speed"):
        speed(model, books, options.queries)
    if options.only in (None, "perplexity"):
        perplexities(model, books)
    if options.only in (None, "keystrokes"):
        savings(model, openings(books, options.words), options.ngram)


if __name__ == "__main__":
    main()
