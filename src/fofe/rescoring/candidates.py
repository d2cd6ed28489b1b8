"""N-best lists with their model scores, ready to be ranked under any weights."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from fofe.engine.contract import LOG10_PROB, OOV
from fofe.errors import check
from fofe.recognition.error_rates import Comparison
from fofe.recognition.hypothesis import Hypothesis
from fofe.recognition.orthography import Orthography
from fofe.rescoring.weights import RescoringWeights
from fofe.scoring.base import BaseModel
from fofe.scoring.mixture import Mixture
from fofe.text.alphabet import unspaced_runs

log = logging.getLogger("fofe")

Lists = Mapping[str, Sequence[Hypothesis]]  # by utterance id, the recogniser's best first
Rows = int | slice  # of the lists


def references_for(lists: Lists, references: Mapping[str, str]) -> dict[str, str]:
    missing = [name for name in lists if name not in references]
    check(not missing, f"there is no reference for {missing[:3]}. Give one for every list.")
    return {name: references[name] for name in lists}


def _lengths(texts: Sequence[str]) -> list[int]:
    """In words. Where the recogniser does not separate its words, each character is one."""
    runs = [unspaced_runs(text) for text in texts]
    if any(between.isspace() for each in runs for between in each[2:-1:2]):
        return [len(text.split()) for text in texts]
    return [sum(map(len, each[1::2])) + len(" ".join(each[::2]).split()) for each in runs]


def _spelling_costs(model: BaseModel, texts: Sequence[str]) -> list[float]:
    """Of each text's unknown words."""
    words = {word for text in texts for word in text.split()}
    costs = {word: model.tokenizer.unknown_cost(word) for word in words}
    return [sum(map(costs.__getitem__, text.split())) for text in texts]


class Candidates:
    """N-best lists, scored and then ranked under any weights. Arrays are (lists, longest).

    `recordings` has the ids of each recording, in order. A document model then scores each list
    after the hypotheses that were chosen before it, so its scores follow the weights.
    """

    def __init__(
        self, model: BaseModel, lists: Lists, recordings: Iterable[Sequence[str]] = ()
    ) -> None:
        check(lists and all(lists.values()), "there are no hypotheses. Give at least one per list.")
        self.lists = lists
        sizes = np.array([len(hypotheses) for hypotheses in lists.values()])
        self._real = np.arange(sizes.max()) < sizes[:, None]
        flat = [hypothesis for hypotheses in lists.values() for hypothesis in hypotheses]
        self._texts = [text for text, _ in flat]
        orthography = Orthography.of_text(model.tokenizer, self._texts, model.scorer)
        orthography.report(refuse=not isinstance(model, Mixture))
        read = list(map(orthography.to_model, self._texts))
        table = model.batch_scorer.records([[text] for text in read])
        self._scores = self._spread([score for _, score in flat], -np.inf)
        self._words = self._spread(_lengths(self._texts))
        self._log_probs = self._spread(table[:, LOG10_PROB]) * math.log(10)
        self._unknown = self._spread(table[:, OOV]) * math.log(10)
        self._spelling = self._spread(_spelling_costs(model, read)) * math.log(10)
        # A mixture's saved weights were tuned on its first model's word frequencies.
        first = model.model if isinstance(model, Mixture) else model
        self._unigram = self._spread(first.batch_scorer.unigram_scores(read)) * math.log(10)
        self.mix_weight = model.weight if isinstance(model, Mixture) else None
        self.has_unknown_words = bool(self._unknown.any())

        rows, self._scorer = {name: row for row, name in enumerate(lists)}, model.scorer
        self._recordings = [[rows[name] for name in ids] for ids in recordings if len(ids) > 1]
        if self._recordings and not model.scorer.document:
            model.scorer.say_context_is_unused()
            self._recordings = []
        self.has_context = bool(self._recordings)
        self._followed: RescoringWeights | None = None
        if self.has_context:
            ids = [model.tokenizer.ids(text, eos=True) for text in read]
            ends = accumulate(sizes.tolist())
            self._ids = [ids[end - size : end] for end, size in zip(ends, sizes, strict=True)]

    def _spread(
        self, values: Sequence[float] | NDArray[np.float64], fill: float = 0
    ) -> NDArray[np.float64]:
        spread = np.full(self._real.shape, fill, float)
        spread[self._real] = values
        return spread

    def _charged(self, weights: RescoringWeights, rows: Rows) -> NDArray[np.float64]:
        penalty, spelling = weights.unknown_penalty, weights.spelling_weight
        spelling = float(penalty is None) if spelling is None else spelling
        cost = (penalty or 0) * self._unknown[rows]
        return self._log_probs[rows] - cost - spelling * self._spelling[rows]

    def rank(self, weights: RescoringWeights, rows: Rows = slice(None)) -> NDArray[np.intp]:
        """The best of each list, in the contexts that were last followed."""
        charged = self._charged(weights, rows) - weights.unigram_weight * self._unigram[rows]
        totals = self._scores[rows] + weights.lm_weight * charged
        return np.asarray((totals + weights.word_bonus * self._words[rows]).argmax(axis=-1))

    def follow(self, weights: RescoringWeights) -> None:
        """Score each list after what these weights choose before it."""
        if weights == self._followed:
            return
        for recording in self._recordings:
            state = self._scorer.start_state
            for row in recording:
                runs = [self._scorer.run(state, ids) for ids in self._ids[row]]
                log10_probs = [sum(scores.tolist()) for scores, _ in runs]
                self._log_probs[row, : len(runs)] = np.multiply(log10_probs, math.log(10))
                chosen = int(self.rank(weights, row))
                if len(self._ids[row][chosen]) > 1:  # a text with no words leaves no trace
                    state = runs[chosen][1]
        self._followed = weights

    def costs(self, weights: RescoringWeights) -> list[float]:
        """Minus the natural log of each hypothesis's probability, as Kaldi wants it."""
        self.follow(weights)
        return list((-self._charged(weights, slice(None)))[self._real].tolist())

    def choose(self, weights: RescoringWeights) -> NDArray[np.intp]:
        self.follow(weights)
        return self.rank(weights)

    def best(self, weights: RescoringWeights) -> dict[str, str]:
        chosen = zip(self.lists.items(), self.choose(weights), strict=True)
        return {name: hypotheses[index][0] for (name, hypotheses), index in chosen}

    def comparison(self, references: Mapping[str, str]) -> Comparison:
        return Comparison.between(references_for(self.lists, references).values(), self._texts)

    def errors(self, references: Mapping[str, str]) -> NDArray[np.float64]:
        """Each hypothesis's errors, in percent of all the references' words or characters."""
        comparison = self.comparison(references)
        counts = [
            count
            for name, hypotheses in self.lists.items()
            for count in comparison.errors(references[name], (text for text, _ in hypotheses))
        ]
        length = sum(len(comparison.units(references[name])) for name in self.lists)
        log.info(
            "compared %s; the references have %s %ss", comparison, f"{length:,}", comparison.unit
        )
        return self._spread(counts, np.inf) * (100 / max(1, length))

    def error_rates(
        self, errors: NDArray[np.float64], weights: RescoringWeights
    ) -> dict[str, float]:
        after = np.take_along_axis(errors, self.choose(weights)[:, None], 1)
        chosen = {"before": errors[:, 0], "after": after, "oracle": errors.min(axis=1)}
        return {f"wer_{name}": float(values.sum()) for name, values in chosen.items()}
