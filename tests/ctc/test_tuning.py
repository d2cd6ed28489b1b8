import math

import pytest

from fofe.ctc.tuning import fit_weights
from fofe.recognition.weights import DecodingWeights

START = DecodingWeights(0.5, 1.0, 1.0, 0.0)


def bowl(lm_weight, word_bonus, spelling_weight=1.0, unknown_penalty=0.0):
    """A count of errors, whose valley lets a larger bonus make up for a heavier model."""

    def errors(w):
        tilt = w.word_bonus - word_bonus - 3 * (w.lm_weight - lm_weight)
        return round(
            200 * math.log((w.lm_weight + 0.01) / (lm_weight + 0.01)) ** 2
            + 10 * tilt**2
            + 100 * (w.spelling_weight - spelling_weight) ** 2
            + 5 * (w.unknown_penalty - unknown_penalty) ** 2
        )

    return errors


@pytest.mark.parametrize("best", [(0.4, 2), (0.05, -6), (4, 20), (0.2, 4, 0.3, 5), (1, 0, 2, 0)])
@pytest.mark.parametrize("start", [START, DecodingWeights(0, 0, 1, 0)])
def test_it_finds_a_far_minimum_in_tens_of_decodes(best, start):
    errors, asked = bowl(*best), []
    fitted = fit_weights(lambda w: asked.append(w) or errors(w), start, len(best) > 2)
    assert errors(fitted) <= 3
    assert len(set(asked)) == len(asked) < 90
    assert min(min(w.lm_weight, w.spelling_weight, w.unknown_penalty) for w in asked) >= 0


def test_it_leaves_the_edge_of_a_plateau_for_its_middle_half():
    fitted = fit_weights(lambda w: not 0.9 < w.word_bonus < 5, START, False)
    assert 1.9 < fitted.word_bonus < 4


def test_data_that_say_nothing_change_nothing():
    assert fit_weights(lambda w: 7, START, True) == START
    assert fit_weights(lambda w: w != START, START, True) == START


def test_a_closed_vocabulary_keeps_the_cost_of_unknown_words():
    fitted = fit_weights(bowl(0.3, 2, 0.2, 4), DecodingWeights(0.5, 1, 0.9, 1.5), False)
    assert (fitted.spelling_weight, fitted.unknown_penalty) == (0.9, 1.5)
