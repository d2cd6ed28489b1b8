"""A FOFE model in flashlight's lexicon decoder, which torchaudio's `ctc_decoder` wraps."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fofe.adapters.case import case_of
from fofe.errors import check, require
from fofe.files import StrPath, replace_atomically
from fofe.scoring.model import Model, as_model
from fofe.scoring.tally import UNKNOWN_PENALTY
from fofe.text.tokenizer import END, UNKNOWN

__all__ = ["Decoder", "LanguageModel", "build_decoder", "for_torchaudio"]

_decoder = require("flashlight.lib.text.decoder", "flashlight")
_dictionary = require("flashlight.lib.text.dictionary", "flashlight")
_Base: Any = _decoder.LM


class LanguageModel(_Base):
    """`words` is the decoder's word for each index. Scores are log10, as its KenLM gives them."""

    def __init__(
        self, model: Model | StrPath, words: Sequence[str], unknown_penalty: float = UNKNOWN_PENALTY
    ) -> None:
        super().__init__()
        self._model, self._penalty = as_model(model), unknown_penalty
        in_case = case_of(self._model.vocabulary)
        self._words = [word if word == UNKNOWN else in_case(word) for word in words]
        # By the decoder's state: a context, and a word still to be fed to it. Most states are
        # pruned before they are needed, so they share their parent's context until then.
        self._contexts: dict[Any, tuple[bytes, str | None]] = {}

    def start(self, start_with_nothing: bool) -> Any:
        state = _decoder.LMState()
        self._contexts = {state: (b"" if start_with_nothing else self._model.stepper.start, None)}
        return state

    def _extend(self, state: Any, index: int, word: str) -> tuple[Any, float]:
        context, pending = self._contexts[state]
        if pending is not None:
            context = self._model.stepper.step(context, pending)[1]
            self._contexts[state] = context, None
        log10_prob, _, unknown = self._model.stepper.step(context, word)
        child = state.child(index)
        self._contexts.setdefault(child, (context, word))
        return child, log10_prob - self._penalty * unknown

    def score(self, state: Any, usr_token_idx: int) -> tuple[Any, float]:
        return self._extend(state, usr_token_idx, self._words[usr_token_idx])

    def finish(self, state: Any) -> tuple[Any, float]:
        return self._extend(state, -1, END)


def _lexicon(model: Model, tokens: Sequence[str], words: Iterable[str] | None) -> list[str]:
    """The words that `tokens` can spell letter by letter."""
    check(
        words is not None or model.lexer.whole_words,
        "a subword or character model has no list of words. Pass one as `words`.",
    )
    in_case, letters = case_of(tokens), set(tokens)
    candidates = dict.fromkeys(map(in_case, model.vocabulary[2:] if words is None else words))
    spelled = [word for word in candidates if letters.issuperset(word)]
    check(spelled, "the tokens spell none of the words. Give the recogniser's letters as `tokens`.")
    return spelled


def for_torchaudio(
    tokens: Sequence[str],
    model: Model | StrPath,
    lexicon: StrPath,
    *,
    silence: str = "|",
    words: Iterable[str] | None = None,
) -> LanguageModel:
    """Write the model's words to the file `lexicon`, and return the `lm` to pass along with it."""
    model = as_model(model)
    with replace_atomically(lexicon) as file:
        for word in _lexicon(model, tokens, words):
            file.write(f"{word} {' '.join(word)} {silence}\n".encode())
    index = _dictionary.create_word_dict(_dictionary.load_words(str(lexicon)))
    return LanguageModel(model, [index.get_entry(i) for i in range(index.index_size())])


class Decoder:
    """Holds the decoder together with all that it points to, which must outlive it."""

    def __init__(
        self, search: Any, words: list[str], tokens: int, silence: int, *kept_alive: Any
    ) -> None:
        self._gap = np.where(np.arange(tokens) == silence, 0, -1e4).astype(np.float32)
        self._search, self._words, self._tokens, self._kept_alive = (
            search,
            words,
            tokens,
            kept_alive,
        )

    def decode(self, emissions: Any) -> str:
        """The best transcript for (frames, tokens) logits or log probabilities."""
        scores = np.asarray(emissions, np.float32)
        check(
            scores.ndim == 2 and scores.shape[1] == self._tokens,
            f"expected emissions of shape (frames, {self._tokens}); got {scores.shape}",
        )
        # A word counts once a gap follows it, and the audio may end before that.
        scores = np.ascontiguousarray(np.vstack([scores, self._gap]))
        results = self._search.decode(scores.ctypes.data, *scores.shape)
        best = max(results, key=lambda result: result.score, default=None)
        return " ".join(self._words[index] for index in best.words if index >= 0) if best else ""


def build_decoder(
    tokens: Sequence[str],
    model: Model | StrPath,
    *,
    blank: int = 0,
    silence: str | None = None,
    words: Iterable[str] | None = None,
    lm_weight: float = 1.0,
    word_score: float = 1.0,
    beam_size: int = 100,
    beam_threshold: float = 25.0,
) -> Decoder:
    """A CTC decoder over the vocabulary, or over `words`. `silence` is "|" or " " by default."""
    model, tokens = as_model(model), list(tokens)
    silence = silence or ("|" if "|" in tokens else " ")
    check(
        silence in tokens, f"'{silence}' is not among the tokens. Name the word gap as `silence`."
    )
    check(0 <= blank < len(tokens), f"blank must be the index of one of the {len(tokens)} tokens")
    lexicon = [*_lexicon(model, tokens, words), UNKNOWN]
    language_model, index = (
        LanguageModel(model, lexicon),
        {token: i for i, token in enumerate(tokens)},
    )
    trie, start = _decoder.Trie(len(tokens), index[silence]), language_model.start(True)
    for number, word in enumerate(lexicon[:-1]):
        spelling = [index[letter] for letter in word]
        trie.insert([*spelling, index[silence]], number, language_model.score(start, number)[1])
    trie.smear(_decoder.SmearingMode.MAX)
    options = _decoder.LexiconDecoderOptions(
        beam_size=beam_size,
        beam_size_token=len(tokens),
        beam_threshold=beam_threshold,
        lm_weight=lm_weight,
        word_score=word_score,
        unk_score=-np.inf,
        sil_score=0.0,
        log_add=False,
        criterion_type=_decoder.CriterionType.CTC,
    )
    search = _decoder.LexiconDecoder(
        options, trie, language_model, index[silence], blank, len(lexicon) - 1, [], False
    )
    return Decoder(search, lexicon, len(tokens), index[silence], language_model, trie)
