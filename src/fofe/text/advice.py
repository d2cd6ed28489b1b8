"""Warnings for text that does not suit the tokeniser or model, each with the flag that helps."""

import logging
import re
from collections.abc import Callable, Sequence

from fofe.text.tokenizer import Tokenizer

log = logging.getLogger("fofe")

# Scripts with no space between words, the mean length of token that only phrases reach, and the
# tokenisers that leave those phrases whole.
_UNSPACED = (
    (re.compile("[\u3040-\u30ff\u3400-\u9fff]"), 4, ("whitespace",)),  # kana, Han
    (
        # Thai, Lao, Tibetan, Burmese, Khmer, the Tai scripts, Balinese, Javanese
        re.compile(
            "[\u0e00-\u109f\u1780-\u17ff\u1950-\u19df\u1a20-\u1aaf\u1b00-\u1b7f"
            "\ua980-\ua9ff\uaa60-\uaadf]"
        ),
        9,
        ("whitespace", "words"),
    ),
)
_HIGH_OOV_RATE = 0.2
_NOTABLE_GAIN = 0.015  # of the log probability; about 8% of a perplexity of 200
_LEAST_TOKENS = 20  # a rate over fewer says little


def _is_unspaced(tokens: Sequence[str], kind: str) -> bool:
    text = "".join(tokens)
    for script, longest_mean, kinds in _UNSPACED:
        letters = len(script.findall(text)) if kind in kinds else 0
        if letters > len(text) / 3:
            runs = sum(1 for token in tokens if script.search(token))
            if letters > longest_mean * runs:
                return True
    return False


def _warn_if_unspaced(tokens: Sequence[str], tokenizer: Tokenizer) -> bool:
    if not _is_unspaced(tokens, tokenizer.kind):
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


def remedy_for_oov(tokenizer: Tokenizer, listed: bool) -> str:
    """When it is the training text that has many. `listed`: --vocab was given."""
    if listed or tokenizer.is_imported:
        source = "word list" if listed else "tokenizer"
        return f"Check that the {source} has the text's script and case; --lowercase may help."
    return "Raise --vocab-size, or use --tokenizer subword."


def advise_on_oov(unknown: int, tokens: int, remedy: str) -> None:
    if tokens >= _LEAST_TOKENS and unknown > _HIGH_OOV_RATE * tokens:
        log.warning("%.0f%% of the words are unknown (OOV). %s", 100 * unknown / tokens, remedy)


def advise_on_scoring(
    lines: Sequence[str], tokenizer: Tokenizer, knows: Callable[[str], bool]
) -> None:
    """Look at the first lines that a model is given."""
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


def advise_on_splitting(
    lines: Sequence[str],
    sentences: Sequence[str],
    tokenizer: Tokenizer,
    score: Callable[[str], float],
) -> None:
    """Warn if the model finds the first lines much likelier once they are split into sentences.

    That also serves a model that was trained on a sentence a line, or that does not record how.
    """
    lines, sentences = ([each for each in texts if each.strip()] for texts in (lines, sentences))
    resplit = len(sentences) > len(lines) or (tokenizer.split_sentences and lines != sentences)
    if not resplit or len(sample_tokens(lines, tokenizer)) < _LEAST_TOKENS:
        return
    whole, split = (sum(map(score, texts)) for texts in (lines, sentences))
    if split > whole * (1 - _NOTABLE_GAIN):
        log.warning(
            "the model expects one sentence a line, and this text is not split so; it will score "
            "worse than it should. Pass --split-sentences."
        )
