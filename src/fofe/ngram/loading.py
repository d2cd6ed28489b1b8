"""Opening an n-gram model with KenLM, in whatever form another toolkit left it."""

import os
import re
import tempfile
import unicodedata
from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain, dropwhile
from pathlib import Path
from typing import Any

from fofe.errors import FileError, InputError
from fofe.files import StrPath
from fofe.modelfile.container import unreadable
from fofe.ngram.package import real_kenlm
from fofe.reading.charsets import split_lines
from fofe.reading.reader import Reading, read_blocks
from fofe.reading.sources import is_compressed, read_bytes

_REMEDY = "Give an ARPA or KenLM binary file."
_BINARY = b"mmap lm "
_SECTION = re.compile(r"\\(\d+)-grams:")
_KENLM_REASON = re.compile(r" threw \w+(?: because `.*?')?\.\s+(.*)\)$", re.DOTALL)
_OFFSET = re.compile(r" at byte \d+| Byte: \d+")  # which may be of a copy
_VOCABULARY_SAMPLE = 1 << 20  # bytes

Rewriting = Callable[[Path], Iterator[bytes]]


@cache
def _model_class() -> Any:
    class NGram(real_kenlm().Model):  # type: ignore[misc]
        """Pickles as the file that the user named, since KenLM may have read a passing copy."""

        source: str

        def __reduce__(self) -> tuple[Any, ...]:
            return open_ngram, (self.source,)

    return NGram


def _tidied(path: Path) -> Iterator[bytes]:
    """The file as KenLM wants it: composed UTF-8 that starts at \\data\\, with tabs in place."""
    blocks = read_blocks(path, Reading(skip_bad_bytes=True))
    lines = chain.from_iterable(split_lines(unicodedata.normalize("NFC", text)) for text in blocks)
    order = -1
    for line in dropwhile(lambda line: line.lstrip("\ufeff").strip() != "\\data\\", lines):
        # As bytes, since only ASCII spaces separate words.
        cells = line.lstrip("\ufeff").encode().split()
        if not cells:
            continue
        if cells[0].startswith(b"\\"):
            section = _SECTION.fullmatch(line.strip())
            yield b"\n" * (order >= 0) + b" ".join(cells) + b"\n"
            order = int(section[1]) if section else 0
            if cells[0] == b"\\end\\":
                return
        elif order:
            words = b" ".join(cells[1 : order + 1])
            yield b"\t".join([cells[0], words, *cells[order + 1 :]]) + b"\n"
        else:
            yield b" ".join(cells).replace(b" =", b"=") + b"\n"
    raise InputError("it has no \\data\\ line" if order < 0 else "it is cut short, with no \\end\\")


def _is_spelled_otherwise(start: bytes) -> bool:
    """Whether most words beyond ASCII are in a code page or decomposed, and could never match."""
    words = [word.decode(errors="replace") for word in set(start.split()) if not word.isascii()]
    odd = sum("\ufffd" in word or not unicodedata.is_normalized("NFC", word) for word in words)
    return 2 * odd > len(words) and not start.startswith(_BINARY)


def _ways_to_read(path: Path) -> list[Rewriting | None]:
    """The cheapest first. None is the file as it is."""
    if not path.is_file():  # a pipe can be read only once
        return [None]
    start = next(read_bytes(path), b"")[:_VOCABULARY_SAMPLE]
    with path.open("rb") as file:
        plain = read_bytes if is_compressed(file.read(16)) else None
    if start.startswith(_BINARY):
        return [plain]
    return [_tidied] if _is_spelled_otherwise(start) else [plain, _tidied]


def _load(path: Path, rewriting: Rewriting | None) -> Any:
    kenlm = real_kenlm()
    config = kenlm.Config()
    config.show_progress, config.arpa_complain = False, kenlm.ARPALoadComplain.NONE
    if rewriting is None:
        return _model_class()(os.fsencode(path), config)
    config.load_method = kenlm.LoadMethod.READ  # not mapped, so that the copy can go
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = Path(folder, "copy")
        try:
            with copy.open("wb") as file:
                file.writelines(rewriting(path))
        except OSError as error:
            if error.errno is None:  # the reader's own
                raise
            raise unreadable(
                path,
                f"KenLM needs a plain copy, and {folder} cannot hold it ({error.strerror}). "
                "Set TMPDIR to a folder with free space.",
            ) from None
        return _model_class()(os.fsencode(copy), config)


def open_ngram(path: StrPath) -> Any:
    """A `kenlm.Model`. What KenLM refuses as it is, it gets as a temporary plain copy."""
    real_kenlm()
    if not os.path.exists(path) or os.path.isdir(path):
        raise unreadable(path, f"there is no such file. {_REMEDY}")
    for rewriting in _ways_to_read(Path(path)):
        try:
            model = _load(Path(path), rewriting)
            model.source = os.path.abspath(path)
            return model
        except InputError as error:
            reason = "it is binary" if "is binary" in str(error) else str(error)
        except FileError:
            raise
        except (OSError, UnicodeError) as error:
            said = _KENLM_REASON.search(str(error))
            reason = f"KenLM says: {_OFFSET.sub('', said[1]) if said else error}"
    raise unreadable(path, f"{' '.join(reason.split()).rstrip('.')}. {_REMEDY}")
