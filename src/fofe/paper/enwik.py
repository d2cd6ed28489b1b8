"""Wikipedia to train, valid and test text, in the proportions of the paper's LTCB corpus."""

import html
import re
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from xml.etree.ElementTree import ParseError, XMLPullParser

from fofe.errors import FofeError, InputError, check, require
from fofe.files import StrPath, cannot_write, check_outputs, make_folder, replace_atomically
from fofe.reading.charsets import decode_blocks, split_lines
from fofe.reading.reader import Text, find_files, name_of, read_bytes
from fofe.reading.sentences import split_paragraph
from fofe.text.tokenizer import UNKNOWN, Tokenizer

_SHARES = {"train": 153, "valid": 8.9, "test": 8.9}  # millions of words, in the paper
_TOKENIZER = Tokenizer("words", lowercase=True, drop_punctuation=True)

# Markup whose content is no prose. Quotes go first, since unbalanced ones derail the parser.
_NOISE = re.compile(
    r"'{2,}|__[A-Z]+__|<!--.*?-->|<ref[^<>]*/>|<(ref|math|gallery|timeline)\b[^<>]*>.*?</\1>"
    r"|^=[^\n]*=[ \t]*$",
    re.DOTALL | re.MULTILINE | re.IGNORECASE,
)
_FOREIGN_LINK = re.compile(r"\s*(image|file|category|media|[a-z]{2,3}(-[a-z-]+)?|simple):", re.I)
_LEFT_OVER = re.compile(r"</?[a-zA-Z][^<>]*>|https?://\S+")


def _paragraphs(wikitext: str) -> list[str]:
    code = require("mwparserfromhell", "paper").parse(_NOISE.sub("", wikitext))
    code.nodes = [
        node
        for node in code.nodes
        if getattr(node, "tag", None) != "table"
        and not (hasattr(node, "title") and _FOREIGN_LINK.match(str(node.title)))
    ]
    lines = html.unescape(code.strip_code()).split("\n")
    prose = (line for line in lines if not re.search(r"\||\{\{|\}\}|\[\[|^\s*!", line))
    return [_LEFT_OVER.sub(" ", line) for line in prose]


def _xml_articles(chunks: Iterable[bytes], name: str) -> Iterator[list[str]]:
    """The parser is never told that the input ended, so a cut last page is simply left out."""
    parser: XMLPullParser = XMLPullParser(["end"])
    namespaces = set()
    for chunk in chunks:
        try:
            parser.feed(chunk)
            elements = [event[-1] for event in parser.read_events()]
        except ParseError as error:
            raise InputError(f"{name} is not MediaWiki XML ({error}). Check the file.") from None
        for element in elements:
            kind = element.tag.rpartition("}")[2]  # type: ignore[union-attr]
            if kind == "namespace":
                namespaces.add(element.text)  # type: ignore[union-attr]
            elif kind == "page":
                prefix, colon, _ = element.findtext("{*}title", "").partition(":")  # type: ignore[union-attr]
                text = element.findtext("{*}revision/{*}text", "")  # type: ignore[union-attr]
                element.clear()  # type: ignore[union-attr]
                redirect = text.lstrip()[:9].upper() == "#REDIRECT"
                if not redirect and not (colon and prefix in namespaces):
                    yield _paragraphs(text)


def _extracted_articles(chunks: Iterator[bytes], name: str) -> Iterator[list[str]]:
    lines: list[str] = []
    for line in chain.from_iterable(map(split_lines, decode_blocks(chunks, name, None, False))):
        if line.lstrip("\ufeff").startswith(("<doc ", "</doc>")):
            yield lines[1:]  # the first line repeats the title
            lines = []
        else:
            lines.append(
                _LEFT_OVER.sub(" ", html.unescape(line)) if "<" in line or "&" in line else line
            )
    yield lines[1:]


def read_articles(text: Text) -> Iterator[list[str]]:
    """Each article's sentences: lower-case words with single spaces, and no punctuation."""
    for path in find_files(text) or []:
        chunks = read_bytes(path)
        first = next(chunks, b"")
        is_xml = b"<mediawiki" in first[:1000]
        check(
            is_xml or b"<doc " in first[:1000],
            f"{name_of(path)} is neither MediaWiki XML nor WikiExtractor's output. "
            "Give a file that starts with <mediawiki or <doc.",
        )
        read = _xml_articles if is_xml else _extracted_articles
        for paragraphs in read(chain([first], chunks), name_of(path)):
            sentences = chain.from_iterable(map(split_paragraph, paragraphs))
            if article := [line for line in map(_TOKENIZER.spaced, sentences) if line]:
                yield article


def write_enwik(text: Text, folder: StrPath, vocab_size: int = 80_000) -> dict[str, int]:
    """Write train.txt, valid.txt and test.txt; return the number of words in each.

    Whole articles go to one split, with a blank line after each. The vocabulary is the training
    split's most frequent words and, counted in `vocab_size`, <unk> and </s>.
    """
    check(vocab_size >= 3, "--vocab-size must be 3 or more")
    target = make_folder(folder)
    check_outputs([target / f"{split}.txt" for split in _SHARES], find_files(text) or [])
    sizes = dict.fromkeys(_SHARES, 0)
    counts: Counter[str] = Counter()
    try:
        with ExitStack() as stack:
            spools = {
                split: stack.enter_context(
                    tempfile.TemporaryFile("w+", encoding="utf-8", dir=target)
                )
                for split in _SHARES
            }
            for sentences in read_articles(text):
                split = min(_SHARES, key=lambda name: sizes[name] / _SHARES[name])
                article = "\n".join(sentences) + "\n\n"
                spools[split].write(article)
                words = article.split()
                sizes[split] += len(words)
                if split == "train":
                    counts.update(words)
            check(all(sizes.values()), "found fewer than three articles. Give a larger dump.")
            counts.pop(UNKNOWN, None)
            known = {word for word, _ in counts.most_common(vocab_size - 2)}
            for split, spool in spools.items():
                spool.seek(0)
                with replace_atomically(Path(target, f"{split}.txt")) as file:
                    for line in spool:
                        words = [word if word in known else UNKNOWN for word in line.split()]
                        file.write(f"{' '.join(words)}\n".encode())
    except FofeError:
        raise
    except OSError as error:
        raise cannot_write(folder, error) from None
    return sizes
