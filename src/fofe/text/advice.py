"""Warnings for text that does not suit the tokeniser or model, each with the flag that helps."""

import logging
import re
from collections.abc import Callable, Sequence

from fofe.text.tokenizer import Tokenizer

log = logging.getLogger("fofe")

_UNSPACED = re.compile("[\u0e00-\u0e7f\u3040-\u30ff\u3400-\u9fff]")  # Thai, kana, Han
_HIGH_OOV_RATE = 0.2
_LEAST_TOKENS = 20  # a rate over fewer says little


def _warn_if_unspaced(tokens: Sequence[str], tokenizer: Tokenizer) -> bool:
    text = "".join(tokens)
    unspaced = len(_UNSPACED.findall(text))
    if tokenizer.kind != "whitespace" or unspaced <= max(len(text) / 3, 4 * len(tokens)):
        return False
    log.warning(
        "this text has no spaces between its words, so each phrase counts as one word. "
        "Train with --tokenizer chars or --tokenizer subword."
    )
    return True


def sample_tokens(lines: Sequence[str], tokenizer: Tokenizer) -> list[str]:
    return [token for line in lines[:500] for token in tokenizer.words(line[:2000])]


def advise_on_training(lines: Sequence[str], tokenizer: Tokenizer) -> None:
    """Look at the first lines of a training text."""
    _warn_if_unspaced(sample_tokens(lines, tokenizer), tokenizer)
    warn_if_json(lines)


def warn_if_json(lines: Sequence[str]) -> None:
    if lines and re.fullmatch(r'\ufeff?\{\s*".*\}\s*', lines[0], re.DOTALL):
        log.warning("this looks like JSON Lines. Name the key that holds the text with --field.")


def advise_on_oov(unknown: int, tokens: int, remedy: str) -> None:
    if tokens >= _LEAST_TOKENS and unknown > _HIGH_OOV_RATE * tokens:
        log.warning("%.0f%% of the words are unknown (OOV). %s", 100 * unknown / tokens, remedy)


def advise_on_scoring(
    lines: Sequence[str], tokenizer: Tokenizer, knows: Callable[[str], bool]
) -> None:
    """Look at the first lines that a model is given."""
    warn_if_json(lines)
    tokens = sample_tokens(lines, tokenizer)
    if _warn_if_unspaced(tokens, tokenizer):
        return
    unknown = [token for token in tokens if token != "<unk>" and not knows(token)]
    if sum(knows(token.lower()) for token in unknown) > 0.05 * len(tokens):
        log.warning(
            "the text has upper-case words that the model knows only in lower case. "
            "Pass --lowercase here, or train with --lowercase."
        )
        return
    advise_on_oov(
        len(unknown),
        len(tokens),
        "Train with a larger --vocab-size or --tokenizer subword, or adapt the model with --init.",
    )
