"""`CTCDecoder`: a recogniser's emissions in, text out."""

import copy
import dataclasses
import logging
import math
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

from fofe.ctc.backends import Plan, Search, planner
from fofe.ctc.dictionary import Dictionary
from fofe.ctc.emissions import Rows, as_batch, as_rows
from fofe.ctc.hotwords import HotwordReader
from fofe.ctc.lexicon import Lexicon, LexiconSource, read_lexicon
from fofe.engine.extension import usable_cores
from fofe.errors import FofeError, InputError, check, check_count
from fofe.files import StrPath
from fofe.reading.lines import is_blank
from fofe.recognition.decoder_defaults import OPEN_VOCABULARY, WITH_LEXICON
from fofe.recognition.error_rates import error_rate
from fofe.recognition.labels import Labels, LabelSource
from fofe.recognition.weights import DecodingWeights, Settings
from fofe.scoring.base import BaseModel
from fofe.scoring.model import as_model
from fofe.scoring.protocol import Context, context_lines
from fofe.scoring.state import State

log = logging.getLogger("fofe")

_KEPT_HOTWORD_LISTS = 16
_MOST_BEAMS = 1_000_000


class _Options(NamedTuple):
    weights: DecodingWeights
    hotword_weight: float
    beam_width: int
    beam_threshold: float
    label_threshold: float


def _default_options(defaults: dict[str, Any]) -> _Options:
    weights = {field.name: defaults[field.name] for field in dataclasses.fields(DecodingWeights)}
    others = {name: defaults[name] for name in _Options._fields if name != "weights"}
    return _Options(DecodingWeights(**weights), **others)


_OPEN = _default_options(OPEN_VOCABULARY)
_WITH_LEXICON = _default_options(OPEN_VOCABULARY | WITH_LEXICON)


class Word(NamedTuple):
    text: str
    start: int  # its first frame
    end: int  # the frame after its last label
    confidence: float  # the geometric mean of its labels' probabilities, each at its best frame


class Beam(NamedTuple):
    text: str
    score: float  # by which beams rank; see `DecodingWeights`
    acoustic_score: float  # natural log of the sum over the paths that write this text
    log10_prob: float  # the model's, with </s>
    words: list[Word]


@contextmanager
def _bad_values() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if isinstance(error, FofeError):
            raise
        raise InputError(f"{error}. Check the recogniser's output; float16 may overflow.") from None


def _beams(search: Search, most: int) -> list[Beam]:
    found = search.results(most)
    return [
        Beam(text, score, acoustic, lm, list(map(Word._make, words)))
        for text, score, acoustic, lm, words in found
    ]


class Stream:
    """One utterance, decoded as it arrives. The result is that of decoding it whole."""

    def __init__(self, search: Search, labels: int) -> None:
        self._search, self._labels, self._lock = search, labels, threading.Lock()
        self._finished = False

    def feed(self, chunk: Any) -> str:
        """Take more frames, and return the best text so far, whose end may yet change."""
        rows = as_rows(chunk, self._labels)
        with self._lock, _bad_values():
            check(not self._finished, "this stream is finished. Start another with stream().")
            self._search.feed(rows)
            return self._search.text_so_far()

    def finish(self) -> str:
        """End the utterance, and return its text."""
        with self._lock:
            self._finished = True
            return str(self._search.results(1)[0][0])


class CTCDecoder:
    """A prefix beam search over CTC emissions. Threads may share one.

    Emissions are (frames, labels): logits, log probabilities or probabilities, in an array or a
    tensor. `hotwords` are words or phrases to favour. None leaves a setting at its default.

    `context` is what came before the utterance, a sentence a line, or a `State`. It is read as the
    recogniser's own output is, and a model with document context remembers it.

    Args:
        labels: a list, a mapping from label to index, or a file of either.
        model: a `Model`, its path, or a `Mixture`; None decodes without one.
        blank, gap: a label or an index; by default they are found by their names.
        lexicon: allow only these words: a file of `word label label ...`, a mapping from word to
            spellings, or a list of words that the labels spell.
        lm_weight, word_bonus: take the place of those in `weights`; see `DecodingWeights`.
        beam_width: the most beams that outlive a frame.
        beam_threshold, label_threshold: how far below the best beam, and below a frame's best
            label, the search still looks, in natural logs.
        hotword_weight: what each word of a hotword or phrase earns.
    """

    def __init__(
        self,
        labels: LabelSource | Labels,
        model: BaseModel | StrPath | None,
        blank: int | str | None = None,
        lexicon: LexiconSource | None = None,
        lm_weight: float | None = None,
        word_bonus: float | None = None,
        beam_width: int | None = None,
        *,
        gap: int | str | None = None,
        weights: DecodingWeights | None = None,
        beam_threshold: float | None = None,
        label_threshold: float | None = None,
        hotword_weight: float | None = None,
    ) -> None:
        self._options = _OPEN if lexicon is None else _WITH_LEXICON
        if model is None:
            self._options = self._options._replace(weights=DecodingWeights(0, 0))
        self._set(
            weights,
            lm_weight=lm_weight,
            word_bonus=word_bonus,
            beam_width=beam_width,
            beam_threshold=beam_threshold,
            label_threshold=label_threshold,
            hotword_weight=hotword_weight,
        )
        read = Labels.read(labels, blank, gap)
        self._build(
            read,
            None if model is None else as_model(model),
            None if lexicon is None else read_lexicon(lexicon, read),
        )

    def _build(self, labels: Labels, model: BaseModel | None, lexicon: Lexicon | None) -> None:
        self.labels, self.lexicon_given = labels, lexicon is not None
        self._model, self._lexicon = model, lexicon
        dictionary = Dictionary(labels, model, lexicon)
        self._orthography, self._said_context_is_unused = dictionary.orthography, False
        plan, reader = planner(dictionary), HotwordReader(dictionary, labels)
        self._plan_for = lru_cache(_KEPT_HOTWORD_LISTS)(lambda words: plan(reader.read(words)))

    def _set(self, weights: DecodingWeights | None, **given: Any) -> None:
        given = {name: value for name, value in given.items() if value is not None}
        weights = self._options.weights if weights is None else weights
        check(
            isinstance(weights, DecodingWeights),
            "expected DecodingWeights; see DecodingWeights.load",
        )
        own = {name: given.pop(name) for name in ("lm_weight", "word_bonus") if name in given}
        options = self._options._replace(weights=dataclasses.replace(weights, **own), **given)
        check_count("beam_width", options.beam_width, 1, _MOST_BEAMS)
        for name in ("beam_threshold", "label_threshold", "hotword_weight"):
            value = getattr(options, name)
            check(
                isinstance(value, Real) and float(value) >= 0,
                f"{name} must be 0 or more; got {value!r}",
            )
        check(options.hotword_weight < math.inf, "hotword_weight must be finite")
        self._options = options
        # A search that drops no beam merges none either, so it is exact.
        recent = 0 if options.beam_threshold == math.inf else int(OPEN_VOCABULARY["recent_words"])
        named = options._asdict()
        self._settings = Settings(
            **dataclasses.asdict(named.pop("weights")), **named, recent_words=recent
        )

    def __getstate__(self) -> tuple[Any, ...]:
        return self.labels, self._model, self._lexicon, self._options._asdict()

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        *parts, options = saved
        self._options = _OPEN
        self._set(**options)
        self._build(*parts)

    def __copy__(self) -> "CTCDecoder":
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    @property
    def weights(self) -> DecodingWeights:
        return self._options.weights

    def replace(
        self,
        weights: DecodingWeights | None = None,
        *,
        lm_weight: float | None = None,
        word_bonus: float | None = None,
        beam_width: int | None = None,
        beam_threshold: float | None = None,
        label_threshold: float | None = None,
        hotword_weight: float | None = None,
    ) -> "CTCDecoder":
        """A decoder with other settings, which shares this one's tables."""
        other = copy.copy(self)
        CTCDecoder._set(
            other,
            weights,
            lm_weight=lm_weight,
            word_bonus=word_bonus,
            beam_width=beam_width,
            beam_threshold=beam_threshold,
            label_threshold=label_threshold,
            hotword_weight=hotword_weight,
        )
        return other

    def _plan(self, hotwords: Iterable[str] | None) -> Plan:
        if isinstance(hotwords, str | bytes):
            raise TypeError("hotwords takes many words or phrases; put one in a list")
        return self._plan_for(() if hotwords is None else tuple(hotwords))

    def _model_lines(self, text: Context) -> list[str]:
        """As the model reads them. A line of which nothing is left must not end a document."""
        assert self._orthography is not None
        read = ((line, self._orthography.to_model(line)) for line in context_lines(text))
        return [ours for theirs, ours in read if ours or is_blank(theirs)]

    def _state(self, context: Context | None) -> bytes | None:
        if context is None:
            return None
        if self._model is not None:
            is_state = isinstance(context, State)
            return self._model.scorer.start(context if is_state else self._model_lines(context))
        if context and not self._said_context_is_unused:
            self._said_context_is_unused = True
            log.warning("this decoder has no model, so the context has no effect. Give it one.")
        return None

    def context_after(self, text: str, context: Context | None = None) -> State:
        """The context for the utterance that follows `text`, which itself follows `context`.

        Carrying this from one utterance to the next spares reading all the earlier text each time.
        """
        after, before = State(), self._state(context)
        if self._model is not None:
            scorer = self._model.scorer
            if not scorer.document:
                scorer.say_context_is_unused()
            before = scorer.start_state if before is None else before
            after.context = scorer.after_lines(before, self._model_lines(text))
        return after

    def _decode(
        self,
        batch: list[Rows],
        hotwords: Iterable[str] | None,
        threads: int | None,
        context: Context | None = None,
    ) -> list[str]:
        check_count("threads", threads := usable_cores() if threads is None else threads, 1, 4096)
        plan, state = self._plan(hotwords), self._state(context)
        with _bad_values():
            return plan.decode_all(batch, self._settings, threads, state)

    def decode(
        self,
        emissions: Any,
        hotwords: Iterable[str] | None = None,
        *,
        context: Context | None = None,
    ) -> str:
        """The best text."""
        return self._decode([as_rows(emissions, len(self.labels))], hotwords, 1, context)[0]

    def decode_batch(
        self,
        emissions: Any,
        threads: int | None = None,
        *,
        lengths: Any = None,
        hotwords: Iterable[str] | None = None,
    ) -> list[str]:
        """`decode` of each of a list, or of a padded array with `lengths`, on all the cores."""
        return self._decode(as_batch(emissions, lengths, len(self.labels)), hotwords, threads)

    def decode_beams(
        self,
        emissions: Any,
        n: int = 10,
        hotwords: Iterable[str] | None = None,
        *,
        context: Context | None = None,
    ) -> list[Beam]:
        """Up to `n` different texts, best first. The first is that of `decode`."""
        check_count("n", n, 1, _MOST_BEAMS)
        rows, plan, settings = (
            as_rows(emissions, len(self.labels)),
            self._plan(hotwords),
            self._settings,
        )
        state = self._state(context)

        def searched(settings: Settings) -> list[Beam]:
            search = plan.search(settings, state)
            with _bad_values():
                search.feed(rows)
            return _beams(search, n)

        beams = searched(settings)
        if n == 1 or not settings.recent_words:
            return beams
        # Merging keeps only the rivals that differ near the end. A second search finds the rest.
        wider = settings._replace(
            recent_words=0,
            beam_width=max(settings.beam_width, 4 * n),
            beam_threshold=settings.beam_threshold + math.log(n),
        )
        rivals = [beam for beam in searched(wider) if beam.score <= beams[0].score]
        best: dict[str, Beam] = {}
        for beam in sorted(beams + rivals, key=lambda beam: -beam.score):
            best.setdefault(beam.text, beam)
        return list(best.values())[:n]

    def stream(
        self, hotwords: Iterable[str] | None = None, *, context: Context | None = None
    ) -> Stream:
        """An utterance that arrives in chunks."""
        search = self._plan(hotwords).search(self._settings, self._state(context))
        return Stream(search, len(self.labels))

    def tuned(
        self,
        emissions: Any,
        references: Sequence[str],
        *,
        lengths: Any = None,
        threads: int | None = None,
    ) -> "CTCDecoder":
        """A decoder with the weights that make the fewest errors on these utterances."""
        from fofe.ctc.tuning import fit_weights

        if isinstance(references, str):
            raise TypeError("tuned takes a reference for each utterance; put one in a list")
        batch, references = as_batch(emissions, lengths, len(self.labels)), list(references)
        check(batch, "there is nothing to tune on. Give some utterances and their references.")
        check(self._model is not None, "there are no weights to tune without a model. Give one.")
        comparison = error_rate(references, self.decode_batch(batch, threads)).comparison

        def errors(weights: DecodingWeights) -> float:
            texts = self.replace(weights).decode_batch(batch, threads)
            return error_rate(references, texts, comparison).errors

        return self.replace(fit_weights(errors, self.weights, not self.lexicon_given))
