"""The decoders that are compared: what each can tune, and how it is called."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict
from itertools import dropwhile, takewhile
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
from ctc_sets import Set
from numpy.typing import NDArray

import fofe
from fofe.recognition.labels import Labels

Settings = dict[str, float]
Decode = Callable[[NDArray[np.float32]], str]


class Axis(NamedTuple):
    """A weight's line of the grid, which has no end but the weight's own limits."""

    start: float
    step: float  # of the fine grid
    low: float = -np.inf
    high: float = np.inf


class Ladder(NamedTuple):
    """The values of a beam width or a threshold, narrowest first."""

    rungs: tuple[float, ...]
    tuning: float  # the one at which the weights are tuned


class Contender(ABC):
    """A loaded decoder. Its first ladder is the beam width."""

    modules: ClassVar[tuple[str, ...]] = ()  # imported before memory is measured
    axes: dict[str, Axis]
    ladders: dict[str, Ladder]

    @abstractmethod
    def decoder(self, settings: Settings) -> Decode:
        """For a value on each axis and each ladder; with no settings, at its defaults."""


def unigrams(arpa: Path) -> list[str]:
    with arpa.open(encoding="utf-8") as lines:
        section = dropwhile(lambda line: not line.startswith("\\1-grams:"), lines)
        next(section)
        words = [line.split()[1] for line in takewhile(str.strip, section)]
    return [word for word in words if not word.startswith("<")]


def in_small_letters(labels: Labels) -> Labels:
    """As the models' text is. The peers do not match letter case themselves."""
    names = labels.names
    has_both_cases = any(name.islower() for name in names if len(name) == 1)
    return labels if has_both_cases else Labels.read(list(map(str.lower, names)), labels.blank)


class Pyctcdecode(Contender):
    modules = ("pyctcdecode",)

    def __init__(self, data: Set, binary: Path, arpa: Path) -> None:
        labels = in_small_letters(data.labels)
        self._names = ["" if i == labels.blank else name for i, name in enumerate(labels.names)]
        self._binary, self._unigrams = str(binary), unigrams(arpa)
        self._built: Any = None
        self.axes = {
            "alpha": Axis(0.5, 0.05, low=0) if data.is_speech else Axis(0.2, 0.025, low=0),
            "beta": Axis(0 if data.is_speech else 4, 0.5),
            "unk_score_offset": Axis(-10, 1.5, high=0),
        }
        self.ladders = {
            "beam_width": Ladder((2, 4, 8, 16, 32, 64, 128), 16),
            "token_min_logp": Ladder((-2, -3, -4, -5, -6, -7), -6),
            "beam_prune_logp": Ladder((-3, -4, -5, -6, -8, -10, -12, -14), -12),
        }
        if data.is_speech:  # the model weighs more, so the search may need to look further
            self.ladders |= {
                "token_min_logp": Ladder((-2, -3, -5, -7, -9), -5),
                "beam_prune_logp": Ladder((-4, -6, -8, -10, -13, -16), -10),
            }

    def _build(self, **weights: float) -> Any:
        library = importlib.import_module(self.modules[0])
        return library.build_ctcdecoder(self._names, self._binary, self._unigrams, **weights)

    def _weighted(self, **weights: float) -> Any:
        self._built = self._built or self._build()
        self._built.reset_params(**weights)
        return self._built

    def decoder(self, settings: Settings) -> Decode:
        if not settings:
            return self._build().decode
        search = self._weighted(**{name: float(settings[name]) for name in self.axes})
        pruning = {name: settings[name] for name in self.ladders}
        return lambda emissions: search.decode(emissions, **pruning)


class CtcBeamDecoder(Pyctcdecode):
    """pyctcdecode's search in C++. Its weights are fixed when it is built."""

    modules = ("ctc_beam_decoder",)
    _weights: Settings | None = None

    def _weighted(self, **weights: float) -> Any:
        if weights != self._weights:
            self._built, self._weights = self._build(**weights), weights
        return self._built


class Flashlight(Contender):
    """Its lexicon decoder, set up as torchaudio does. Given no lexicon, it gets the 5-gram's."""

    modules = ("flashlight.lib.text.decoder.kenlm", "flashlight.lib.text.dictionary")
    DEFAULTS: ClassVar[Settings] = {  # torchaudio's
        "lm_weight": 2,
        "word_score": 0,
        "sil_score": 0,
        "log_add": 0,
        "beam_size": 50,
        "beam_threshold": 50,
    }

    def __init__(self, data: Set, binary: Path, arpa: Path) -> None:
        from flashlight.lib.text.decoder import SmearingMode, Trie
        from flashlight.lib.text.decoder.kenlm import KenLM
        from flashlight.lib.text.dictionary import Dictionary

        labels = data.labels if data.lexicon else in_small_letters(data.labels)
        self._labels, self._delimiter = labels, data.delimiter
        if data.lexicon:
            lines = map(str.split, data.lexicon.read_text("utf-8").splitlines())
            spelled = [(word, list(map(labels.names.index, units))) for word, *units in lines]
        else:
            spelled = [
                (w, [*run, self._delimiter]) for w in unigrams(arpa) for run in labels.spellings(w)
            ]
        self._words = [*dict.fromkeys(word for word, _ in spelled), "<unk>"]
        index = Dictionary(self._words)
        self._model, self._trie = KenLM(str(binary), index), Trie(len(labels), self._delimiter)
        start = self._model.start(False)
        for word, spelling in spelled:
            number = index.get_index(word)
            self._trie.insert(spelling, number, self._model.score(start, number)[1])
        self._trie.smear(SmearingMode.MAX)
        self.axes = {
            "lm_weight": Axis(1.25 if data.is_speech else 1, 0.125, low=0),
            "word_score": Axis(-1 if data.is_speech else 0, 0.5),
            "sil_score": Axis(0, 0.5),
            "log_add": Axis(0, 1, low=0, high=1),
        }
        widths = (8, 16, 32, 64, 128, 256) if data.lexicon else (4, 8, 16, 32, 64, 128)
        self.ladders = {
            "beam_size": Ladder(widths, widths[2]),
            "beam_size_token": Ladder((3, 5, 8, 12, 20), 12),
            "beam_threshold": Ladder((4, 5, 6, 7, 8, 10, 12, 15, 20), 15),
        }

    def decoder(self, settings: Settings) -> Decode:
        from flashlight.lib.text.decoder import CriterionType, LexiconDecoder, LexiconDecoderOptions

        labels, words = self._labels, self._words
        settings = settings or self.DEFAULTS | {"beam_size_token": len(labels)}
        options = LexiconDecoderOptions(
            **settings | {"log_add": bool(settings["log_add"])},
            unk_score=-np.inf,
            criterion_type=CriterionType.CTC,
        )
        search = LexiconDecoder(
            options,
            self._trie,
            self._model,
            self._delimiter,
            labels.blank,
            len(words) - 1,
            [],
            False,
        )
        # It counts a word once a delimiter follows, so a last frame offers one for nothing.
        last = np.full((1, len(labels)), -1e4, np.float32)
        last[0, [self._delimiter, labels.blank]] = 0

        def decode(emissions: NDArray[np.float32]) -> str:
            scores = np.vstack([emissions, last])
            search.decode_begin()
            search.decode_step(scores.ctypes.data, *scores.shape)
            search.decode_end()
            return " ".join(words[i] for i in search.get_best_hypothesis().words if i >= 0)

        return decode


class Fofe(Contender):
    modules = ("fofe.ctc.decoder",)

    def __init__(self, data: Set, model: Path) -> None:
        self._decoder = fofe.CTCDecoder(data.labels, model, lexicon=data.lexicon)
        start = asdict(self._decoder.weights)
        self.axes = {
            "lm_weight": Axis(start["lm_weight"], 0.1 if data.is_speech else 0.05, low=0),
            "word_bonus": Axis(start["word_bonus"], 0.5),
            "spelling_weight": Axis(start["spelling_weight"], 0.125, low=0),
            "unknown_penalty": Axis(start["unknown_penalty"], 0.5, low=0),
        }
        widths = (8, 16, 32, 64, 128, 256) if data.lexicon else (2, 4, 8, 16, 32, 64, 128)
        self.ladders = {
            "beam_width": Ladder(widths, 32 if data.lexicon else 16),
            "label_threshold": Ladder((2, 3, 4, 5, 6, 7, 9, 12), 12 if data.is_speech else 7),
            "beam_threshold": Ladder(
                (3, 4, 5, 6, 7, 8, 10, 12, 15, 20), 15 if data.is_speech else 12
            ),
        }

    def decoder(self, settings: Settings) -> Decode:
        if not settings:
            return self._decoder.decode
        weights = fofe.DecodingWeights(**{name: settings[name] for name in self.axes})
        pruning = {name: settings[name] for name in self.ladders}
        return self._decoder.replace(weights=weights, **pruning).decode
