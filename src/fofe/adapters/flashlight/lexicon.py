"""The words that a lexicon decoder may write, each with the runs of labels that spell it."""

import logging
from collections.abc import Iterable

from fofe.engine.token_ids import ModelTokenizer
from fofe.errors import check
from fofe.recognition.labels import Labels
from fofe.recognition.orthography import Orthography
from fofe.text.alphabet import has_unspaced

log = logging.getLogger("fofe")

# Word pieces spell a word in very many ways. The shortest are kept, and more of a common word's.
_SPELLINGS = 100_000  # divided by the word's rank
_FEWEST, _MOST = 4, 256


def _words(
    tokenizer: ModelTokenizer, labels: Labels, orthography: Orthography, given: Iterable[str] | None
) -> list[str]:
    check(not isinstance(given, str), "`words` takes the words, not a path. Give a list.")
    if given is not None:
        listed = list(dict.fromkeys(word for entry in given for word in entry.split()))
        spelled = orthography.respell(listed)
        check(spelled, "the tokens spell none of the words. Give the recogniser's own as `tokens`.")
        log.info("the tokens can spell %d of the %d words", len({*spelled.values()}), len(listed))
        Orthography.of_text(tokenizer, spelled).report()
        return list(spelled)
    # In a script without spaces any character may be a word, so none need be dropped.
    characters = [text for text in labels.texts if has_unspaced(text)]
    check(
        tokenizer.whole_words or 2 * len(characters) > sum(map(str.isalpha, labels.texts)),
        "a subword or character model has no list of words. Pass one as `words`.",
    )
    orthography.report()
    return list(dict.fromkeys([*orthography.words(), *characters]))


def spell_lexicon(
    tokenizer: ModelTokenizer,
    labels: Labels,
    orthography: Orthography,
    words: Iterable[str] | None,
    delimiter: int | None,
) -> dict[str, list[tuple[int, ...]]]:
    """For `words`, or the model's own. `delimiter` follows letters, and precedes word pieces."""
    labels.check_for("flashlight")
    check(any(labels.opens), "no token is a word delimiter. Name it with `silence=`.")
    listed = _words(tokenizer, labels, orthography, words)
    pieces = labels.has_pieces
    boundary = () if delimiter is None else (delimiter,)

    def bounded(word: str, spelling: tuple[int, ...]) -> tuple[int, ...]:
        if pieces:
            return (
                spelling if labels.opens[spelling[0]] or has_unspaced(word) else boundary + spelling
            )
        return spelling + boundary if labels.gaps and not has_unspaced(word) else spelling

    return {
        word: [bounded(word, spelling) for spelling in spellings]
        for rank, word in enumerate(listed, 1)
        if (spellings := labels.spellings(word, min(max(_SPELLINGS // rank, _FEWEST), _MOST)))
    }
