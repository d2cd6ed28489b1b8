import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from own_tokenizers import library

import fofe

LINE = "the market fell sharply"


@pytest.mark.parametrize("engine", [None, "numpy"])
@pytest.mark.parametrize("name, end", [("unigram", "</s>"), ("byte-level", "<|endoftext|>")])
def test_steps_by_the_users_ids_add_up_to_the_sentences_score(name, end, engine, with_own):
    model, (tokens, ids, _) = fofe.Model(with_own(name), engine=engine), library(name)
    scorer = fofe.TokenScorer(model)
    assert scorer.tokens == tokens and scorer.end == tokens.index(end)
    states, total = [scorer.start()], 0.0
    for token in [*ids(LINE), scorer.end]:
        scores = scorer.scores(states)
        assert scores.dtype == np.float32 and (10.0**scores).sum() == pytest.approx(1, abs=0.01)
        total, states = total + scores[0, token], scorer.step(states, [token])
    assert total == pytest.approx(model.score(LINE), abs=1e-4)


@given(st.lists(st.tuples(st.integers(0, 99), st.integers(1, 60)), max_size=40))
def test_a_batch_of_lazy_states_scores_as_each_does_alone(model, moves):
    scorer = fofe.TokenScorer(model)
    states, contexts = [scorer.start(), fofe.State()], [(True, ""), (False, "")]
    for parent, token in moves:
        bos, words = contexts[parent := parent % len(states)]
        states += scorer.step([states[parent]], np.array([token]))
        contexts.append((bos, f"{words} {scorer.tokens[token]}"))
    alone = [model.next_log_probs(words, bos) for bos, words in contexts]
    assert np.array_equal(scorer.scores(states * 30, threads=2), np.array(alone * 30))


@pytest.mark.parametrize("engine", [None, "numpy"])
def test_a_token_list_with_a_blank_and_tokens_that_the_model_lacks(path, engine, tmp_path):
    model = fofe.Model(path, engine=engine)
    names = ["market", "<sos/eos>", "xyzzy", "the", "<s>", "<unk>"]
    (file := tmp_path / "tokens.txt").write_text("".join(f"{n} {i}\n" for i, n in enumerate(names)))
    scorer = fofe.TokenScorer(model, file, blank=6)
    (state,) = scorer.step([scorer.start()], [3])
    ours = dict(zip(model.vocabulary, model.next_log_probs("the"), strict=True))
    half = ours["<unk>"] - np.log10(2)
    expected = [ours["market"], ours["</s>"], half, ours["the"], -99, half, 0]
    assert scorer.scores([state])[0] == pytest.approx(expected)
    stayed, restarted = scorer.step([state, state], [6, 4])
    assert stayed == state and stayed is not state and restarted == scorer.start()
    assert scorer.scores([]).shape == (0, 7) and scorer.step([], []) == []


def test_a_recognisers_name_for_the_space_of_a_character_model(trained):
    model = fofe.Model(trained("chars"))
    scorer = fofe.TokenScorer(model, ["a", "|"])
    space = model.next_log_probs("a")[model.vocabulary.index("▁")]
    assert scorer.scores(scorer.step([scorer.start()], [0]))[0, 1] == space


@pytest.mark.parametrize("engine", [None, "numpy"])
def test_bad_input_names_its_cause(path, with_own, engine):
    scorer = fofe.TokenScorer(fofe.Model(path, engine=engine))
    other = fofe.TokenScorer(with_own("unigram"))
    own, lazy = [scorer.start()], other.step([other.start()], [5])
    for call, cause in [
        (lambda: scorer.step(own, [len(scorer.tokens)]), "is not among the"),
        (lambda: scorer.step(own, [-1]), "is not among the"),
        (lambda: scorer.step(own, [0.5]), "whole number"),
        (lambda: scorer.step(own, [1, 2]), "differ in number"),
        (lambda: scorer.step(own, [[1], 2]), "whole number"),
        (lambda: scorer.step(lazy, [1]), "another model"),
        (lambda: scorer.scores([other.start()]), "another model"),
        (lambda: fofe.TokenScorer(path, ["x", "y"]), "no effect"),
        (lambda: fofe.TokenScorer(path, end="xyzzy"), "not among"),
        (lambda: fofe.TokenScorer(path, end=1, blank=1), "blank cannot end"),
    ]:
        with pytest.raises(fofe.FofeError, match=cause):
            call()
    with pytest.raises(TypeError, match="State"):
        scorer.scores([None])


def test_the_example_mends_what_the_recogniser_misheard(with_own, tmp_path, monkeypatch, capsys):
    tokens, ids, _ = library("unigram")
    said = [*ids(LINE), tokens.index("</s>")]
    heard = np.full((len(said), len(tokens)), -30.0)
    heard[np.arange(len(said)), said] = -1.0
    heard[1, tokens.index("z")] = -0.5
    np.save(tmp_path / "heard.npy", heard)
    monkeypatch.setattr(sys, "argv", ["", str(with_own("unigram")), str(tmp_path / "heard.npy")])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "shallow_fusion.py"))
    without, fused = capsys.readouterr().out.splitlines()
    assert "z" in without and fused.endswith(" ".join(tokens[index] for index in said))
