"""`CTCDecoder`: a recogniser's emissions in, text out."""

import copy
import logging
import math
import os
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from fofe.ctc.backends import Search
from fofe.ctc.dictionary import Dictionary
from fofe.ctc.hotwords import HotwordReader
from fofe.ctc.hotwords.lists import HotwordSource, frozen, with_weights
from fofe.ctc.lexicon import Lexicon, LexiconSource, for_other_labels, read_lexicon
from fofe.ctc.options import MOST_BEAMS, Options
from fofe.ctc.prepared import serialize
from fofe.ctc.tables import Tables
from fofe.engine.extension import usable_cores
from fofe.errors import FofeError, InputError, check, check_count
from fofe.files import StrPath, check_writable, replace_atomically
from fofe.reading.lines import is_blank
from fofe.recognition.direction import restored_text, restored_words
from fofe.recognition.emissions import EmissionsReader, Rows
from fofe.recognition.error_rates import error_rate
from fofe.recognition.kinds import kind_of
from fofe.recognition.labels import Labels, LabelSource
from fofe.recognition.weights import DecodingWeights, Settings
from fofe.scoring.base import BaseModel
from fofe.scoring.model import Model, as_model
from fofe.scoring.protocol import Context, context_lines
from fofe.scoring.state import State

log = logging.getLogger("fofe")


class Word(NamedTuple):
    text: str
    start: int  # its first frame
    end: int  # the frame after its last label
    confidence: float  # from 0 to 1: how sure the recogniser is, and how far behind any rival is


class Beam(NamedTuple):
    text: str
    score: float  # by which beams rank; see `DecodingWeights`
    acoustic_score: float  # natural log of the sum over the paths that write this text
    log10_prob: float  # the model's, with </s>
    words: list[Word]


def _searched(call: Callable[..., Any], *arguments: Any) -> Any:
    """With a remedy added to the search's complaint about a value."""
    try:
        return call(*arguments)
    except FofeError:
        raise
    except ValueError as error:
        raise InputError(
            f"{error}. Check the recogniser's output; float16 may overflow. "
            "If it is padding, cut it off, or pass `lengths`."
        ) from None


class Stream:
    """One utterance, decoded as it arrives. The result is that of decoding it whole."""

    def __init__(
        self, reader: EmissionsReader, start: Callable[[int], tuple[Tables, Search]], columns: int
    ) -> None:
        self._reader, self._start, self._lock = reader, start, threading.Lock()
        self._tables, self._search = start(columns)
        self._has_begun = self._finished = False
        self._final: list[Word] = []
        self._tentative: list[Word] | None = []  # None until it is asked for

    def _take_columns_of(self, rows: Rows) -> None:
        """The labels may have a reading for each of several widths, and the first chunk chooses."""
        columns = len(self._tables.labels)
        if rows.shape[1] != columns:
            check(
                not self._has_begun,
                f"this chunk has {rows.shape[1]} columns, and the earlier ones had {columns}. "
                "Start another stream for another recogniser.",
            )
            self._tables, self._search = self._start(rows.shape[1])
        self._has_begun = True

    def feed(self, chunk: Any) -> str:
        """Take more frames, and return the best text so far, whose end may yet change."""
        rows = self._reader.utterance(chunk)
        with self._lock:
            check(not self._finished, "this stream is finished. Start another with stream().")
            if not len(rows):
                return self._search.text_so_far()
            self._take_columns_of(rows)
            _searched(self._search.feed, rows)
            self._tentative = None
            if self._tables.diagnosis.wants_frames:
                self._tables.diagnosis.see_frames(rows)
            return self._search.text_so_far()

    def _words(self) -> tuple[list[Word], list[Word]]:
        with self._lock:
            if self._tentative is None:
                words, final = self._search.words_so_far(len(self._final))
                self._final += map(Word._make, words[:final])
                # A lexicon's word has no text until it is whole.
                self._tentative = [Word(*word) for word in words[final:] if word[0]]
            return self._final, self._tentative

    @property
    def final_words(self) -> list[Word]:
        """The words that no later frame can change. After `finish`, all of them."""
        return list(self._words()[0])

    @property
    def tentative_words(self) -> list[Word]:
        """The rest of the best text so far."""
        return list(self._words()[1])

    def finish(self) -> str:
        """End the utterance, and return its text."""
        with self._lock:
            best = Beam(*self._search.results(1)[0])
            self._finished, text = True, best.text
            self._final, self._tentative = list(map(Word._make, best.words)), []
        self._tables.diagnosis.see_text(text)
        return text


class CTCDecoder:
    """A prefix beam search over CTC emissions. Threads may share one.

    Emissions are (frames, labels): logits, log probabilities or probabilities, in an array or a
    tensor. A frame whose values are all equal is padding. None leaves a setting at its default.

    `hotwords` are words or phrases to favour: a list, a mapping from each to its own weight, which
    may be negative, or the `Path` of a file.

    `context` is what came before the utterance, a sentence a line, or a `State`. It is read as the
    recogniser's own output is, and a model with document context remembers it.

    Args:
        labels: a list, a mapping from label to index, or the recogniser's file of them.
            `print(decoder.labels)` shows how they were read.
        model: a `Model`, its path, or a `Mixture`; None decodes without one.
        blank, gap: the CTC blank and the word delimiter, each as a label or an index. By default
            they are found by their names.
        lexicon: allow only these words: a file of `word label label ...`, a mapping from word to
            spellings, or a list of words that the labels spell.
        lm_weight, word_bonus: take the place of those in `weights`; see `DecodingWeights`.
        beam_width: the most beams that outlive a frame.
        beam_threshold, label_threshold: how far below the best beam, and below a frame's best
            label, the search still looks, in natural logs. By default these two and `beam_width`
            grow with `lm_weight`.
        hotword_weight: what each word of a hotword or phrase earns, unless it has its own weight.
        emission_type: "logits", which log probabilities are too, or "probabilities". By default
            their values show which.
        visual_order: True if the frames of right-to-left text run from left to right, as in OCR.
            The text then comes out in reading order. By default the model tells.
        kind: "speech" or "ocr", which have different default weights. By default the labels tell.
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
        emission_type: str | None = None,
        visual_order: bool | None = None,
        kind: str | None = None,
    ) -> None:
        read = Labels.read(labels, blank, gap)
        is_speech = kind_of(read, kind) == "speech"
        options = Options.default(model is not None, lexicon is not None, is_speech).changed(
            weights,
            lm_weight=lm_weight,
            word_bonus=word_bonus,
            beam_width=beam_width,
            beam_threshold=beam_threshold,
            label_threshold=label_threshold,
            hotword_weight=hotword_weight,
        )
        self._build(
            read,
            None if model is None else as_model(model),
            None if lexicon is None else read_lexicon(lexicon, read),
            emission_type=emission_type,
            visual_order=visual_order,
            **options._asdict(),
        )

    def _build(
        self,
        labels: Labels,
        model: BaseModel | None,
        lexicon: Lexicon | None,
        emission_type: str | None = None,
        visual_order: bool | None = None,
        **options: Any,
    ) -> None:
        self.labels, self.lexicon_given = labels, lexicon is not None
        self._model, self._lexicon, self._said_context_is_unused = model, lexicon, False
        self.uses_context = model is not None and model.scorer.document
        self._emission_type, self._visual_order = emission_type, visual_order
        self._reader = EmissionsReader(labels, emission_type)
        self._set_options(Options(**options))
        self._by_columns = {len(labels): Tables(labels, model, lexicon, visual_order)}

    def _set_options(self, options: Options) -> None:
        self._options, self._settings = options, options.settings(self.lexicon_given)

    def _for_columns(self, columns: int) -> tuple[Labels, Lexicon | None]:
        if columns == len(self.labels):
            return self.labels, self._lexicon
        labels = self.labels.for_columns(columns)
        return labels, self._lexicon and for_other_labels(self._lexicon, self.labels, labels)

    def _tables(self, columns: int) -> Tables:
        """Those for another reading of the labels are made when emissions of its width come."""
        if (tables := self._by_columns.get(columns)) is None:
            labels, lexicon = self._for_columns(columns)
            tables = Tables(labels, self._model, lexicon, self._visual_order)
            tables = self._by_columns.setdefault(columns, tables)
        return tables

    def __getstate__(self) -> tuple[Any, ...]:
        reading = {"emission_type": self._emission_type, "visual_order": self._visual_order}
        return self.labels, self._model, self._lexicon, self._options._asdict() | reading

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        *parts, options = saved
        self._build(*parts, **options)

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
        options = self._options.changed(
            weights,
            lm_weight=lm_weight,
            word_bonus=word_bonus,
            beam_width=beam_width,
            beam_threshold=beam_threshold,
            label_threshold=label_threshold,
            hotword_weight=hotword_weight,
        )
        other = copy.copy(self)
        CTCDecoder._set_options(other, options)
        return other

    def _model_lines(self, text: Context) -> list[str]:
        """As the model reads them. A line of which nothing is left must not end a document."""
        orthography = self._tables(len(self.labels)).orthography
        assert orthography is not None
        read = ((line, orthography.to_model(line)) for line in context_lines(text))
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
        hotwords: HotwordSource | None,
        threads: int,
        context: Context | None = None,
    ) -> list[str]:
        tables = self._tables(batch[0].shape[1] if batch else len(self.labels))
        plan, state = tables.plan(hotwords, self._options.hotword_weight), self._state(context)
        ordered = list(map(tables.in_reading_order, batch))
        frames = [rows for rows, _ in ordered]
        texts: list[str] = _searched(plan.decode_all, frames, self._settings, threads, state)
        for index, (_, is_backwards) in enumerate(ordered):
            if tables.diagnosis.wants_text:
                tables.diagnosis.see_text(texts[index])
            if is_backwards:
                texts[index] = restored_text(texts[index], bool(self._visual_order))
        return texts

    def decode(
        self,
        emissions: Any,
        hotwords: HotwordSource | None = None,
        *,
        context: Context | None = None,
    ) -> str:
        """The best text."""
        return self._decode([self._reader.utterance(emissions)], hotwords, 1, context)[0]

    def decode_batch(
        self,
        emissions: Any,
        threads: int | None = None,
        *,
        lengths: Any = None,
        hotwords: HotwordSource | None = None,
        time_major: bool | None = None,
    ) -> list[str]:
        """`decode` of each of a list, or of a padded array with `lengths`, on all the cores.

        The array is (utterances, frames, labels), or if `time_major`, (frames, utterances, labels).
        By default the number of `lengths` tells which.
        """
        check_count("threads", threads := usable_cores() if threads is None else threads, 1, 4096)
        return self._decode(self._reader.batch(emissions, lengths, time_major), hotwords, threads)

    def decode_beams(
        self,
        emissions: Any,
        n: int = 10,
        hotwords: HotwordSource | None = None,
        *,
        context: Context | None = None,
    ) -> list[Beam]:
        """Up to `n` different texts, best first. The first is that of `decode`."""
        check_count("n", n, 1, MOST_BEAMS)
        rows, settings = self._reader.utterance(emissions), self._settings
        tables = self._tables(rows.shape[1])
        plan, state = tables.plan(hotwords, self._options.hotword_weight), self._state(context)
        rows, is_backwards = tables.in_reading_order(rows)

        def searched(settings: Settings) -> list[Beam]:
            search = plan.search(settings, state)
            _searched(search.feed, rows)
            return [
                Beam(text, score, acoustic, log10_prob, list(map(Word._make, words)))
                for text, score, acoustic, log10_prob, words in search.results(n)
            ]

        beams = searched(settings)
        if n > 1 and settings.recent_words:
            # Merging keeps only the rivals that differ near the end. A second search finds more.
            wider = settings._replace(
                recent_words=0,
                beam_width=max(settings.beam_width, 4 * n),
                beam_threshold=settings.beam_threshold + math.log(n),
            )
            rivals = [beam for beam in searched(wider) if beam.score <= beams[0].score]
            best: dict[str, Beam] = {}
            for beam in sorted(beams + rivals, key=lambda beam: -beam.score):
                best.setdefault(beam.text, beam)
            beams = list(best.values())[:n]
        if tables.diagnosis.wants_text:
            tables.diagnosis.see_text(beams[0].text)
        return [self._restored(beam, len(rows)) for beam in beams] if is_backwards else beams

    def _restored(self, beam: Beam, frames: int) -> Beam:
        """Of a beam that was found by searching the frames backwards."""
        for_reading = bool(self._visual_order)
        words = restored_words(beam.text, beam.words, frames, for_reading)
        text = restored_text(beam.text, for_reading)
        return beam._replace(text=text, words=list(map(Word._make, words)))

    def stream(
        self, hotwords: HotwordSource | None = None, *, context: Context | None = None
    ) -> Stream:
        """An utterance that arrives in chunks."""
        check(
            not self._visual_order,
            "text in visual order is read from its end, so it cannot be streamed. Use decode.",
        )
        items, state = frozen(hotwords), self._state(context)

        def start(columns: int) -> tuple[Tables, Search]:
            tables = self._tables(columns)
            plan = tables.plan(items, self._options.hotword_weight)
            return tables, plan.search(self._settings, state)

        return Stream(self._reader, start, len(self.labels))

    def export(
        self, path: StrPath, hotwords: HotwordSource | None = None, *, columns: int | None = None
    ) -> None:
        """Write its tables, its settings and these hotwords for C's `fofe_decoder_load`.

        The model stays in its own file. Where the labels may leave columns out, `columns` is the
        width of the emissions.
        """
        model = self._model
        if not isinstance(model, Model):
            raise InputError("the C library decodes with one model. Give the decoder just one.")
        check(not self._visual_order, "the C library takes frames in reading order. Reverse them.")
        check_writable(path, [model, hotwords if isinstance(hotwords, os.PathLike) else None])
        labels, lexicon = self._for_columns(columns := columns or len(self.labels))
        check(
            len(labels) == columns, f"the labels cannot be read as {columns} columns. Check them."
        )
        dictionary, weight = Dictionary(labels, model, lexicon), self._options.hotword_weight
        hot = HotwordReader(dictionary, labels).read(with_weights(frozen(hotwords), weight))
        with replace_atomically(path) as file:
            file.write(serialize(dictionary, hot, model.vocabulary, self._options.given()))

    def tuned(
        self,
        emissions: Any,
        references: Sequence[str],
        *,
        lengths: Any = None,
        threads: int | None = None,
        time_major: bool | None = None,
    ) -> "CTCDecoder":
        """A decoder with the weights that make the fewest errors on these utterances."""
        from fofe.ctc.tuning import fit_weights

        if isinstance(references, str):
            raise TypeError("tuned takes a reference for each utterance; put one in a list")
        batch, references = self._reader.batch(emissions, lengths, time_major), list(references)
        check(batch, "there is nothing to tune on. Give some utterances and their references.")
        check(self._model is not None, "there are no weights to tune without a model. Give one.")
        comparison = error_rate(references, self.decode_batch(batch, threads)).comparison

        def errors(weights: DecodingWeights) -> float:
            texts = self.replace(weights).decode_batch(batch, threads)
            return error_rate(references, texts, comparison).errors

        return self.replace(fit_weights(errors, self.weights, not self.lexicon_given))
