"""A FOFE model in flashlight's lexicon decoder, which torchaudio's `ctc_decoder` wraps."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fofe.adapters.flashlight.lexicon import spell_lexicon
from fofe.adapters.words import WordScorer
from fofe.engine.contract import NO_CONTEXT
from fofe.errors import check, require
from fofe.files import StrPath, check_distinct, replace_atomically
from fofe.recognition.labels import Labels, LabelSource
from fofe.recognition.orthography import Orthography
from fofe.scoring.base import BaseModel
from fofe.scoring.model import Model, as_model
from fofe.text.tokenizer import END, UNKNOWN

__all__ = ["Decoder", "LanguageModel", "Model", "build_decoder", "for_torchaudio"]

_decoder = require("flashlight.lib.text.decoder", "flashlight")
_dictionary = require("flashlight.lib.text.dictionary", "flashlight")
_Base: Any = _decoder.LM

_NEVER = -1e4  # a natural log that rules a token out


class LanguageModel(_Base):
    """`words` is the decoder's word for each index. Scores are log10, as its KenLM gives them.

    A word that the model lacks costs what its spelling does, or `unknown_penalty` if that is given.
    """

    def __init__(
        self, model: BaseModel | StrPath, words: Sequence[str], unknown_penalty: float | None = None
    ) -> None:
        super().__init__()
        model = as_model(model)
        self._words, self._penalty, self._start = (
            list(words),
            unknown_penalty,
            model.scorer.start_state,
        )
        self._scorer = WordScorer(
            model.scorer, Orthography.of_text(model.tokenizer, words, model.scorer)
        )
        # By the decoder's state: a context, and a word still to be fed to it. Most states are
        # pruned before they are needed, so they share their parent's context until then.
        self._contexts: dict[Any, tuple[bytes, str | None]] = {}

    def start(self, start_with_nothing: bool) -> Any:
        state = _decoder.LMState()
        self._contexts = {state: (NO_CONTEXT if start_with_nothing else self._start, None)}
        return state

    def _extend(self, state: Any, index: int, word: str) -> tuple[Any, float]:
        context, pending = self._contexts[state]
        if pending is not None:
            context = self._scorer.step(context, pending).state
            self._contexts[state] = context, None
        log10_prob, _, unknown = self._scorer.step(context, word)
        child = state.child(index)
        self._contexts.setdefault(child, (context, word))
        return child, log10_prob - (self._scorer.cost(word, self._penalty) if unknown else 0)

    def score(self, state: Any, usr_token_idx: int) -> tuple[Any, float]:
        return self._extend(state, usr_token_idx, self._words[usr_token_idx])

    def finish(self, state: Any) -> tuple[Any, float]:
        return self._extend(state, -1, END)


def for_torchaudio(
    tokens: LabelSource,
    model: BaseModel | StrPath,
    lexicon: StrPath,
    *,
    silence: str = "|",
    words: Iterable[str] | None = None,
    blank: int | str | None = None,
) -> LanguageModel:
    """Write the model's words to the file `lexicon`, and return the `lm` to pass along with it."""
    check_distinct([lexicon], [model, tokens if isinstance(tokens, str | os.PathLike) else None])
    model, labels = as_model(model), Labels.read(tokens, blank, or_last=True)
    if silence in labels.names or silence != "|":
        labels = Labels.read(labels, gap=silence)
    delimiter = (
        labels.names.index(silence) if silence in labels.names else next(iter(labels.gaps), None)
    )
    check(
        delimiter is None or labels.names[delimiter].strip(),
        "a lexicon file cannot hold a space as the word delimiter. Rename that token to |.",
    )
    orthography = Orthography(model.tokenizer, labels, model.scorer)
    spelled = spell_lexicon(model.tokenizer, labels, orthography, words, delimiter)
    with replace_atomically(lexicon) as file:
        for word, spellings in spelled.items():
            for spelling in spellings:
                file.write(f"{word} {' '.join(labels.names[i] for i in spelling)}\n".encode())
    index = _dictionary.create_word_dict(_dictionary.load_words(str(lexicon)))
    return LanguageModel(model, [index.get_entry(i) for i in range(index.index_size())])


class Decoder:
    """Holds the decoder together with all that it points to, which must outlive it."""

    def __init__(
        self, search: Any, words: list[str], tokens: int, silence: int, *kept_alive: Any
    ) -> None:
        self._search, self._words, self._kept_alive = search, words, kept_alive
        self._tokens, self._silence = tokens, silence

    def decode(self, emissions: Any) -> str:
        """The best transcript for (frames, tokens) logits or log probabilities."""
        scores = np.asarray(emissions, np.float32)
        check(
            scores.ndim == 2 and scores.shape[1] == self._tokens,
            f"expected emissions of shape (frames, {self._tokens}); got {scores.shape}",
        )
        check(not np.isnan(scores).any(), "the emissions hold NaN. Check the recogniser's input.")
        return self._transcript(scores)

    def _best(self, scores: NDArray[np.float32], delimiters: list[int]) -> Any:
        # A word counts once a delimiter follows it, and the audio may end before that.
        last = np.full((1, scores.shape[1]), _NEVER, np.float32)
        last[0, delimiters] = 0
        scores = np.ascontiguousarray(np.vstack([scores, last]))
        results = self._search.decode(scores.ctypes.data, *scores.shape)
        return max(results, key=lambda result: result.score, default=None)

    def _transcript(self, scores: NDArray[np.float32]) -> str:
        best = self._best(scores, [self._silence])
        return " ".join(self._words[index] for index in best.words if index >= 0) if best else ""


class _Columns:
    """Two more columns for the emissions: flashlight knows one word delimiter, and no punctuation.

    `boundary` is any label that separates words. `rest` is what may pass between words: the same,
    or more frames of a word's last label where no boundary closes the word.
    """

    def __init__(self, labels: Labels, orthography: Orthography) -> None:
        self.labels, self.boundary, self.rest = labels, len(labels), len(labels) + 1
        texts = list(enumerate(labels.texts))
        marks = [i for i, text in texts if text and all(map(orthography.is_mark, text))]
        self._separating = np.array([*labels.gaps, *marks], int)
        self._silent = [i for i, text in texts if not text and i not in labels.gaps]

    def widened(self, scores: NDArray[np.float32], open_ended: bool) -> NDArray[np.float32]:
        boundary = scores[:, self._separating].max(axis=1, initial=_NEVER)
        rest = boundary.copy()
        if open_ended:
            best = scores.argmax(axis=1)
            held = 1 + np.flatnonzero((best[1:] == best[:-1]) & ~np.isin(best[1:], self._silent))
            rest[held] = scores[held, best[held]]
        wide = np.column_stack([scores, boundary, rest])
        wide[:, self.labels.blank] = scores[:, self._silent].max(axis=1)
        return wide

    def text(self, path: Sequence[int], wide: NDArray[np.float32]) -> str:
        """Of a column for each frame."""
        labels = []
        for column, frame in zip(path, wide, strict=False):
            if column < self.boundary:
                labels.append(column)
            elif len(self._separating) and frame[column] == frame[self.boundary]:
                labels.append(int(self._separating[frame[self._separating].argmax()]))
        return self.labels.text(labels)


class _SpellingDecoder(Decoder):
    """Writes the best path's labels, and so the recogniser's own punctuation and spaces."""

    def __init__(
        self, search: Any, words: list[str], columns: _Columns, open_ended: bool, *kept_alive: Any
    ) -> None:
        super().__init__(search, words, len(columns.labels), columns.rest, *kept_alive)
        self._columns, self._open_ended = columns, open_ended

    def _transcript(self, scores: NDArray[np.float32]) -> str:
        wide = self._columns.widened(scores, self._open_ended)
        best = self._best(wide, [self._columns.boundary, self._columns.rest])
        return self._columns.text(best.tokens[1:], wide) if best else ""


def build_decoder(
    tokens: LabelSource,
    model: BaseModel | StrPath,
    *,
    blank: int | str | None = None,
    silence: str | None = None,
    words: Iterable[str] | None = None,
    lm_weight: float = 1.0,
    word_score: float = 1.0,
    beam_size: int = 100,
    beam_threshold: float = 25.0,
    unknown_penalty: float | None = None,
) -> Decoder:
    """A CTC decoder over the vocabulary, or over `words`.

    `tokens` is a list, a mapping to indices, or a file of either. `blank` (a token or its index)
    and `silence`, the word delimiter, are found by their names unless they are given.
    """
    model, labels = as_model(model), Labels.read(tokens, blank, silence or None)
    if not silence and "|" in labels.texts and " " in labels.names:
        labels = Labels.read(labels, gap="|")
    orthography = Orthography(model.tokenizer, labels, model.scorer)
    columns = _Columns(labels, orthography)
    spelled = spell_lexicon(model.tokenizer, labels, orthography, words, columns.boundary)
    lexicon = [*spelled, UNKNOWN]
    language_model = LanguageModel(model, lexicon, unknown_penalty)
    trie, start = _decoder.Trie(columns.rest + 1, columns.rest), language_model.start(True)
    for number, spellings in enumerate(spelled.values()):
        score = language_model.score(start, number)[1]
        for spelling in spellings:
            trie.insert(spelling, number, score)
    trie.smear(_decoder.SmearingMode.MAX)
    options = _decoder.LexiconDecoderOptions(
        beam_size=beam_size,
        beam_size_token=columns.rest + 1,
        beam_threshold=beam_threshold,
        lm_weight=lm_weight,
        word_score=word_score,
        unk_score=-np.inf,
        sil_score=0.0,
        log_add=False,
        criterion_type=_decoder.CriterionType.CTC,
    )
    search = _decoder.LexiconDecoder(
        options, trie, language_model, columns.rest, labels.blank, len(spelled), [], False
    )
    open_ended = any(spellings[0][-1] != columns.boundary for spellings in spelled.values())
    return _SpellingDecoder(search, lexicon, columns, open_ended, language_model, trie)
