"""Which legacy code page some bytes are in, when they are not UTF-8."""

import re

# Code pages that people still meet. Rarer ones would only add ties; --encoding reaches them.
_PAGES = (
    "cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp1257 cp850 cp866 cp874 koi8_r "
    "iso8859_2 iso8859_5 mac_roman gb18030 big5 cp932 euc_jp cp949"
).split()

# The detector cannot tell cp1252 from its neighbours, which differ in a few letters.
_WESTERN_LETTERS = (
    "äöüßé",  # German
    "àâçéèêëîïôùûœ",  # French
    "áéíñóúü",  # Spanish
    "áàâãçéêíóôõú",  # Portuguese
    "àéèìòù",  # Italian
    "åäöæøé",  # Scandinavian
)
# What the wrong page makes of a word: a symbol among its letters, or Latin with no plain letter.
_GARBLE = re.compile(r"[A-Za-z][§¶±²³¼-¾¤¦¬÷─-▟]+[A-Za-z]|^\W*[À-ž]{4,}\W*$")
_LEAST_EVIDENCE = 3  # bytes beyond ASCII; fewer are more likely damage than a code page


def _is_western(sample: bytes) -> bool:
    try:
        text = sample.decode("cp1252").lower()
    except UnicodeDecodeError:
        return False
    foreign = [char for char in text if not char.isascii() and char not in "‘’‚“”„–—…«»€£¿¡°\xa0"]
    return any(
        sum(char in own for char in foreign) >= 0.85 * len(foreign) for own in _WESTERN_LETTERS
    )


def is_short_western(data: bytes) -> bool:
    """Whether a list, whose few accents are too little for the detector, can only be cp1252.

    In Western words an accent has a plain letter beside it, or in a list of letters stands alone.
    """
    as_utf8 = data.decode("utf-8", "replace")
    if "\ufffd" not in as_utf8 or b"\0" in data or not as_utf8.replace("\ufffd", "").isascii():
        return False
    return _is_western(data) and not re.search(rb"[\x80-\xff]{3}", data)


def _is_garbled(text: str) -> bool:
    words = [word for word in text.split() if not word.isascii()]
    return 3 * sum(bool(_GARBLE.search(word)) for word in words) > len(words)


def likely_code_pages(data: bytes) -> list[str]:
    """One page if it is clear, several if they tie, none if this is damaged UTF-8 or noise."""
    from charset_normalizer import from_bytes

    lines = data.splitlines()
    whole = lines[:-1] if len(data) > 4096 and len(lines) > 1 else lines  # the last may be cut
    sample = b"\n".join([line for line in whole if not line.isascii()][:500])
    as_utf8 = sample.decode("utf-8", "replace")
    invalid = as_utf8.count("\ufffd")
    valid = sum(not char.isascii() for char in as_utf8) - invalid
    if invalid < _LEAST_EVIDENCE or valid > invalid:
        return []
    matches = list(from_bytes(sample, steps=8, chunk_size=1024, cp_isolation=_PAGES, threshold=0.1))
    if not matches:
        return []
    best = matches[0]
    tied = [
        m for m in matches if m.chaos < best.chaos + 0.005 and m.coherence > best.coherence - 0.02
    ]
    if any("cp1252" in match.could_be_from_charset for match in tied) and _is_western(sample):
        return ["cp1252"]
    if len(tied) == 1 and _is_garbled(str(best)):
        return []
    # With no language recognised, a lone match is only the last page standing.
    return [match.encoding for match in tied] if best.coherence or len(tied) > 1 else []
