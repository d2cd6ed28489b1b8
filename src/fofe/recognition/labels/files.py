"""The names of a recogniser's labels, from a list, a mapping, or its toolkit's own file."""

import ast
import json
import logging
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fofe.errors import FileError, InputError, MissingExtraError, check
from fofe.files import StrPath
from fofe.reading.charsets import split_lines
from fofe.reading.lists import read_exact_list, read_json, read_text
from fofe.text.tokenizer import SPACE

log = logging.getLogger("fofe")

LabelSource = Iterable[str] | Mapping[str, Any] | StrPath

_LABEL_THEN_INDEX = re.compile(r"(.*?)[ \t]+(\d+)\s*")
_INDEX_THEN_LABEL = re.compile(r"\s*(\d+)[ \t](.*)")
_PIECE_THEN_SCORE = re.compile(r"([^\t]+)\t(-\d[\d.,e+-]*|0)")  # SentencePiece's .vocab
_SPEECHBRAIN_ENTRY = re.compile(r"(['\"].*['\"]) => (.+)")
_LOOKS_LIKE_JSON = re.compile(r'\s*[\[{]\s*"[^"\n]*"\s*[,:]')
_IN_A_FOLDER = "vocab.json", "tokenizer.json", "tokens.txt", "label_encoder.txt", "alphabet.txt"
_YAML_KEYS = "character_dict", "vocabulary", "labels"  # PaddleOCR's, and NeMo's two


class Listing(NamedTuple):
    """The labels by index, and whatever else their source says of them."""

    names: list[str]
    blank: Any = None  # a label or an index
    delimiter: Any = None
    padding: str | None = None  # transformers' name for the blank, if no other is found
    added: Sequence[str] = ()  # tokens that the recogniser may have columns for, after `names`
    is_character_file: bool = False  # a file with one character on each line


def _in_order(pairs: Iterable[tuple[Any, Any]], where: str) -> list[Any]:
    """The labels of (label, index) pairs."""
    by_index: dict[int, Any] = {}
    for label, index in pairs:
        check(
            str(index).strip().isdecimal(),
            f"{where}: the index of {label!r} is not a whole number. "
            "Give a list of labels, or a mapping from each label to its index.",
        )
        earlier = by_index.setdefault(int(index), label)
        check(
            earlier == label,
            f"{where}: {earlier!r} and {label!r} have the same index. Give each label its own.",
        )
    missing = next((index for index in range(len(by_index)) if index not in by_index), None)
    check(
        missing is None,
        f"{where}: no label has the index {missing}. List every column of the emissions. If the "
        "numbers are counts, as in fairseq's dict.ltr.txt, list the labels alone, after "
        "<s>, <pad>, </s> and <unk>.",
    )
    return [by_index[index] for index in range(len(by_index))]


# Text files


def _speechbrain(lines: list[str], where: str) -> Listing | None:
    """label_encoder.txt: Python literals as `'a' => 1`, a rule, and then the encoder's settings."""
    filled = [line.strip() for line in lines if line.strip()]
    if not _SPEECHBRAIN_ENTRY.fullmatch(filled[0]):
        return None
    labels: list[tuple[Any, Any]] = []
    settings: list[tuple[Any, Any]] = []
    section = labels
    for line in filled:
        if not line.strip("="):
            section = settings
            continue
        try:
            name, value = map(ast.literal_eval, line.rsplit(" => ", 1))
        except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            raise InputError(
                f"{where}: cannot read the line {line!r}. SpeechBrain writes each as 'a' => 1."
            ) from None
        section.append((name, value))
    stated = {str(name): value for name, value in settings}
    return Listing(_in_order(labels, where), stated.get("blank_label", stated.get("blank_index")))


def _deepspeech(lines: list[str]) -> Listing | None:
    """alphabet.txt: a character on each line, with # comments. The blank is a further column."""
    listed = [line for line in lines if not line.startswith("#")]
    names = ["#" if line == "\\#" else line.strip(" \t") or line[:1] for line in listed if line]
    has_comment = any(re.match(r"#+\s*[^\W\d].*\s|#+\s+[^\W\d]", line) for line in lines)
    numbered = 2 * sum(bool(_LABEL_THEN_INDEX.fullmatch(line)) for line in listed) > len(listed)
    if not (has_comment or "\\#" in lines) or numbered or any(n.startswith("<") for n in names[:1]):
        return None
    return Listing(names, len(names)) if max(map(len, names), default=9) <= 2 else None


def _numbered(lines: list[str], where: str) -> list[str] | None:
    """If every line has a label and its index."""
    filled = [line for line in lines if line.strip()]
    for pattern, label, index in (_LABEL_THEN_INDEX, 1, 2), (_INDEX_THEN_LABEL, 2, 1):
        pairs = [pair for line in filled if (pair := pattern.fullmatch(line))]
        if len(pairs) == len(filled):
            names = _in_order([(pair[label].strip() or " ", pair[index]) for pair in pairs], where)
            while names and re.fullmatch(r"#\d+", names[-1]):  # k2's disambiguation symbols
                names.pop()
            return names
    pieces = [piece[1] for line in filled if (piece := _PIECE_THEN_SCORE.fullmatch(line))]
    return pieces if len(pieces) == len(filled) else None


def _one_on_each_line(lines: list[str], where: str) -> list[str]:
    # Spaces at the end of the file are a label if nothing else could be the word delimiter, or if
    # they are exactly one space. Among a keyboard's other symbols, | is no delimiter.
    stripped = {line.strip() for line in lines}
    has_delimiter = any(line.startswith((SPACE, "##")) for line in lines) or (
        "|" in stripped and not stripped.issuperset("{}")
    )
    while lines and not (lines[-1].strip() if has_delimiter and lines[-1] != " " else lines[-1]):
        lines.pop()
    if has_delimiter and lines[-1] == " ":
        log.warning(
            "%s: the last line is a space, and is read as a label. If wrong, remove it.", where
        )
    names = [line.strip(" \t") or line[:1] for line in lines]
    for number, name in enumerate(names, 1):
        check(
            len(name.split()) < 2,
            f"{where}, line {number}: {name!r} is not one label. "
            "Give one label a line, or a label and its index on every line.",
        )
        # PaddleOCR's dictionaries may list the space twice.
        check(
            name or name not in names[: number - 1],
            f"{where}, line {number}: a second empty line, though each line is a label. Remove it.",
        )
    return names


def _from_text(path: Path, text: str) -> Listing:
    if listing := _speechbrain(split_lines(text), str(path)):
        return listing
    lines = split_lines(text)
    if path.is_file():  # a pipe cannot be read again, and no spreadsheet wrote it
        lines = ["\t".join(row.cells) for row in read_exact_list(path, phrases=True)]
    check("".join(lines).strip(), f"{path} lists no labels. Give the recogniser's labels.")
    if listing := _deepspeech(lines):
        return listing
    if names := _numbered(lines, str(path)):
        return Listing(names)
    names = _one_on_each_line(lines, str(path))
    return Listing(names, is_character_file=max(map(len, names)) == 1)


# JSON, YAML and SentencePiece


def _whole_if_it_is(number: str) -> float:
    return int(float(number)) if float(number).is_integer() else float(number)


def _beside(path: Path, name: str) -> Mapping[str, Any]:
    """A JSON object in the same folder; empty if there is none."""
    found = read_json(path.with_name(name)) if path.with_name(name).is_file() else {}
    return found if isinstance(found, Mapping) else {}


def _with_transformers_files(listing: Listing, path: Path) -> Listing:
    """transformers keeps a vocabulary's added tokens and its special ones in other files."""
    config, names = _beside(path, "tokenizer_config.json"), listing.names

    def token(value: Any) -> Any:
        return value.get("content") if isinstance(value, Mapping) else value

    by_index = {index: name for name, index in _beside(path, "added_tokens.json").items()}
    by_index |= {int(i): token(t) for i, t in (config.get("added_tokens_decoder") or {}).items()}
    added: list[str] = []
    while isinstance(name := by_index.get(len(names) + len(added)), str):
        added.append(name)
    columns = _beside(path, "config.json").get("vocab_size")
    if isinstance(columns, int) and 0 <= (more := columns - len(names)) <= len(added):
        names, added = names + added[:more], added[more:]
    delimiter = token(config.get("word_delimiter_token"))
    return listing._replace(
        names=names,
        delimiter=delimiter if delimiter in names and delimiter != "|" else listing.delimiter,
        padding=token(config.get("pad_token")),
        added=added,
    )


def _nested_list(value: Any, depth: int = 3) -> tuple[str, list[Any]] | None:
    """The key and the labels, from a toolkit's configuration."""
    if not (isinstance(value, Mapping) and depth):
        return None
    own = ((key, value[key]) for key in _YAML_KEYS if isinstance(value.get(key), list))
    inner = (_nested_list(each, depth - 1) for each in value.values())
    return next(own, None) or next(filter(None, inner), None)


def _from_configuration(value: Any, where: str) -> Listing:
    key, names = _nested_list(value) or ("", [])
    check(names, f"{where} has no list called {' or '.join(_YAML_KEYS)}. Give the file of labels.")
    if key == "character_dict":
        return Listing(names, 0, is_character_file=True)
    return Listing(names)


def _from_yaml(path: Path, text: str) -> Listing:
    try:
        import yaml  # type: ignore[import-untyped, unused-ignore]
    except ImportError:
        raise MissingExtraError(f"{path} is YAML. To read it, run: pip install pyyaml") from None
    try:
        value = yaml.load(text, yaml.BaseLoader)  # every scalar stays a string, and no tag is run
    except yaml.YAMLError as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{path} is not YAML ({cause}). Correct it at that place.") from None
    return _from_configuration(value, str(path))


def _from_sentencepiece(path: Path) -> Listing | None:
    with path.open("rb") as file:
        if not re.match(rb"\n.\n", file.read(3), re.DOTALL):  # how its first piece is framed
            return None
    import sentencepiece

    try:
        model = sentencepiece.SentencePieceProcessor(model_proto=path.read_bytes())
    except RuntimeError:
        return None
    return Listing([model.id_to_piece(index) for index in range(model.get_piece_size())])


def _one_language(languages: Mapping[str, Any], language: str | None, where: str) -> Any:
    """MMS nests a vocabulary under each language's code."""
    if language is None and len(languages) == 1:
        return next(iter(languages.values()))
    examples = ", ".join(list(languages)[:5]) + ", ..." * (len(languages) > 5)
    check(
        language in languages,
        f"{where} has a vocabulary for each of {len(languages):,} languages ({examples})"
        + (f", but none for '{language}'" if language else "")
        + f". Name one after the file's name, as in vocab.json#{next(iter(languages))}, "
        "or give that language's mapping alone.",
    )
    return languages[str(language)]


def _from_value(value: Any, where: str, language: str | None = None) -> Listing:
    """A list, or any of the mappings that JSON files hold."""
    if not isinstance(value, Mapping):
        return Listing(list(value) if isinstance(value, Iterable) else [])
    if isinstance(value.get("labels"), list | tuple | Mapping):
        names = _from_value(value["labels"], where).names
        return Listing(names, value.get("blank"), value.get("word_gap", value.get("gap")))
    if isinstance(model := value.get("model"), Mapping) and "vocab" in model:  # tokenizer.json
        vocab = model["vocab"]
        pairs = vocab.items() if isinstance(vocab, Mapping) else _by_place(vocab)
        added = [(token["content"], token["id"]) for token in value.get("added_tokens") or ()]
        return Listing(_in_order([*pairs, *added], where))
    if _nested_list(value):
        return _from_configuration(value, where)
    if value and all(isinstance(each, Mapping) for each in value.values()):
        return _from_value(_one_language(value, language, where), where)
    by_index = all(str(key).isdecimal() and isinstance(value[key], str) for key in value)
    return Listing(_in_order([pair[:: -1 if by_index else 1] for pair in value.items()], where))


def _by_place(scored_pieces: Iterable[Sequence[Any]]) -> list[tuple[Any, int]]:
    return [(piece[0], index) for index, piece in enumerate(scored_pieces)]


def _from_file(source: StrPath) -> Listing:
    path, language = Path(source), None
    if not path.exists() and ".json#" in path.name:
        name, _, language = path.name.rpartition("#")
        path = path.with_name(name)
    if path.is_dir():
        path = next((path / name for name in _IN_A_FOLDER if (path / name).is_file()), path)
        if path.is_dir():
            names = ", ".join(_IN_A_FOLDER)
            raise FileError(f"the folder {path} has none of {names}. Give the file of labels.")
    if not path.exists():
        raise FileError(f"cannot read {path}: there is no such file. Give the file of labels.")
    if path.is_file() and os.access(path, os.R_OK) and (listing := _from_sentencepiece(path)):
        return listing
    try:
        text = read_text(path)
    except InputError as error:  # its remedy is an option that labels do not have
        raise InputError(f"{str(error).rpartition('. ')[0]}. Save the labels as UTF-8.") from None
    check(text.strip(), f"{path} is empty. Give the recogniser's labels.")
    if path.suffix.lower() in (".yml", ".yaml"):
        return _from_yaml(path, text)
    if not (_LOOKS_LIKE_JSON.match(text) or ".json" in path.suffixes):
        return _from_text(path, text)
    try:
        value = json.loads(text, parse_float=_whole_if_it_is)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON ({error}). Correct it at that place.") from None
    try:
        listing = _from_value(value, str(path), language)
        return _with_transformers_files(listing, path) if path.name == "vocab.json" else listing
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} or a file beside it is not as transformers writes it ({error!r}). "
            "Give the labels as a JSON list, in the order of the emissions' columns."
        ) from None


def _is_letters(source: Any) -> bool:
    """Whether it is the labels themselves in one string, as in "_ abc", and no path."""
    return (
        isinstance(source, str)
        and len(set(source)) == len(source)
        and bool(re.search(r"[ |]", source))
        and not re.search(r"\.(txt|json)$", source)
        and not os.path.exists(source)
    )


def read_listing(source: LabelSource) -> Listing:
    if isinstance(source, str | os.PathLike) and not _is_letters(source):
        where, listing = str(source), _from_file(source)
    else:
        where, listing = "the labels", _from_value(source, "the labels")
    check(
        listing.names and all(isinstance(name, str) for name in listing.names),
        f"{where}: expected a string for each column of the emissions. "
        "Give a list of labels, a mapping from label to index, or a file of either.",
    )
    return listing._replace(names=list(map(str, listing.names)))
