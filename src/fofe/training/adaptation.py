"""Adapting a model with --init: what it gains on the new text, and what it forgets.

The text that the first model was trained on is not at hand. A sample that the model itself writes
serves instead: the rise in perplexity there measures how far the adapted model has moved from it.
"""

import logging
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fofe.corpus.batches import TOY_TOKENS, Batches
from fofe.corpus.store import Store
from fofe.modelfile.stored import StoredModel
from fofe.progress import stage
from fofe.scoring.model import Model
from fofe.text.tokenizer import END_ID
from fofe.training.schedule import Progress

log = logging.getLogger("fofe")

_SAMPLE_TOKENS = 2000
_SAMPLE_FOR_EACH_WORD = 4  # tokens; a model with few words has little to forget
_LEAST_SAMPLE = 500
_LONGEST_SENTENCE = 200  # tokens
# What the model knew counts as much as this many tokens of the new text. It counts for more where
# the gain can only be measured on the training text, which overstates it.
_PRIOR_TOKENS, _PRIOR_TOKENS_WITHOUT_VALIDATION = 2000, 10_000
_LITTLE_TEXT = 50_000  # tokens; so few may be overfitted within an epoch
_VALIDATIONS_IN_AN_EPOCH = 8
_LEAST_PATIENCE = 4  # validations
_NOTABLE_LOSS = 0.25


def sample_text(stored: StoredModel, seed: int) -> NDArray[np.uint32]:
    """A store's tokens, drawn as one document from the network, since only that is trained."""
    stored = stored.with_corrections({})
    scorer, draws = Model.from_stored(stored, "").scorer, np.random.default_rng(seed)
    size = min(max(_SAMPLE_FOR_EACH_WORD * stored.layout.words, _LEAST_SAMPLE), _SAMPLE_TOKENS)
    state, tokens, length = scorer.start_state, [END_ID], 0
    with stage("sampling text from the model", size) as progress:
        while length or len(tokens) <= size:
            probs = np.exp(np.float32(math.log(10)) * scorer.distribution(state))
            mass = np.cumsum(probs, dtype=np.float64)
            token = int(np.searchsorted(mass, draws.random() * mass[-1]))
            tokens.append(END_ID if length == _LONGEST_SENTENCE else token)
            length = 0 if tokens[-1] == END_ID else length + 1
            state = scorer.run(state, np.array(tokens[-1:], np.uint32))[1]
            progress.advance()
    return np.array(tokens, np.uint32)


def as_store(tokens: NDArray[np.uint32], stored: StoredModel) -> Store:
    counts = np.bincount(tokens[1:], minlength=stored.layout.words).astype(np.int64)
    ends = np.flatnonzero(tokens == END_ID).astype(np.int64)
    return Store(stored.vocabulary, stored.tokenizer, counts, tokens, ends, ends[[0, -1]], "")


@dataclass(frozen=True)
class Adaptation:
    """Chooses when to stop, unless the user has set the run's length."""

    sample: Batches  # of the first model's own text
    text: Batches
    validates_on_training_text: bool
    length_is_chosen: bool
    has_corrections: bool = False  # the figures here are then not the whole model's

    @property
    def watches_closely(self) -> bool:
        """Whether to validate within epochs, and to stop early."""
        return self.text.tokens < _LITTLE_TEXT and not self.length_is_chosen

    @property
    def steps_between_validations(self) -> int:
        return -(-self.text.steps // _VALIDATIONS_IN_AN_EPOCH)

    def is_worth_it(self, progress: Progress, perplexity: float) -> bool:
        """Whether a new validation's gain over the best outweighs the latest sample's loss."""
        if self.length_is_chosen or (best := progress.best_index) is None:
            return True
        weight = _PRIOR_TOKENS / self.text.tokens
        if self.validates_on_training_text:
            weight = _PRIOR_TOKENS_WITHOUT_VALIDATION / min(self.text.tokens, TOY_TOKENS)
        gain = math.log(progress.best / perplexity)
        losses = progress.sample_perplexities
        return gain > weight * math.log(losses[-1] / losses[best])

    def should_stop(self, progress: Progress) -> bool:
        """After an epoch with nothing better."""
        if not self.watches_closely or (best := progress.best_index) is None:
            return False
        since = progress.validations[best:]
        return len(since) > _LEAST_PATIENCE and since[-1][0] - since[0][0] >= 1

    def report(self, progress: Progress, sample_perplexity: float) -> None:
        """`sample_perplexity` is the finished network's."""
        first, best = progress.validations[0][1], progress.best
        loss = sample_perplexity / progress.sample_perplexities[0] - 1
        figure = "perplexity" + ", before corrections," * self.has_corrections
        log.info(
            "gained: %s on %s went from %.1f to %.1f (%+.0f%%)",
            figure,
            "the training text" if self.validates_on_training_text else "the validation text",
            *(first, best, 100 * (best / first - 1)),
        )
        log.info("lost: %s on text like the first model's changed by %+.0f%%", figure, 100 * loss)
        if progress.best_index == 0:
            log.warning(
                "the model has the text's new words, but no training made it better. "
                "Give more text, or set --epochs to train regardless."
                if not self.length_is_chosen
                else "no training made the model better. Give more text, or lower --learning-rate."
            )
        elif self.validates_on_training_text and not self.length_is_chosen:
            log.warning(
                "the text is too short to validate on, so training stopped before the model "
                "forgot much. Give more text or --valid, or set --epochs to train for longer."
            )
        elif loss > _NOTABLE_LOSS:
            log.warning(
                "the adapted model's perplexity on text like the first model's is up to %.0f%% "
                "higher. If that matters, add some such text, or mix the two models.",
                100 * loss,
            )
