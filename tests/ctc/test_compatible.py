import inspect
import math
import pickle
import sys
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from conftest import finished
from recordings import HEARD, LABELS, SPOKEN, recording

import fofe

LOGITS = recording(SPOKEN, HEARD)


@pytest.fixture
def theirs():
    return pytest.importorskip("pyctcdecode")


def test_it_needs_no_pyctcdecode():
    script = (
        "import sys; sys.modules['pyctcdecode'] = None\n"
        "from fofe import build_ctcdecoder\n"
        "print(build_ctcdecoder(['a', 'b']).decode([[9., 0, 0], [0, 0, 9], [0, 9, 0]]))"
    )
    assert finished([sys.executable, "-c", script]).ok == "ab\n"


@pytest.mark.parametrize(
    "name", ["decode", "decode_beams", "decode_batch", "decode_beams_batch", "reset_params"]
)
def test_methods_have_its_arguments_and_defaults(theirs, name):
    def arguments(library):
        method = getattr(library.build_ctcdecoder(LABELS), name)
        return [(p.name, p.default) for p in inspect.signature(method).parameters.values()]

    assert arguments(fofe) == arguments(theirs)


def test_so_has_the_function(theirs):
    ours, its = (inspect.signature(each.build_ctcdecoder).parameters for each in (fofe, theirs))
    assert list(ours) == list(its)
    assert [name for name in its if ours[name].default != its[name].default] == ["unk_score_offset"]


@pytest.mark.parametrize(
    "labels",
    [
        ["", " ", "a", "b"],
        ["a", "b", " "],
        ["-", "a", " "],
        ["a", "<pad>", "|", "b"],
        ["_", " ", "a", "b"],
        ["▁a", "b", "▁ab"],
        ["a", "##b", "ab", "[PAD]"],
    ],
)
def test_with_no_model_texts_and_scores_are_its_own(theirs, labels):
    its, ours = theirs.build_ctcdecoder(labels), fofe.build_ctcdecoder(labels)
    everything = {"beam_width": 1000, "beam_prune_logp": -100, "token_min_logp": -100}
    for logits in np.random.default_rng(0).normal(0, 2, (5, 4, 4)):
        expected = {}  # it lists a text twice, with and without a last gap
        for text, _, _, acoustic, _ in its.decode_beams(logits, **everything):
            expected[text] = np.logaddexp(expected.get(text, -np.inf), acoustic)
        beams = ours.decode_beams(logits, **everything)
        assert {beam[0]: beam[3] for beam in beams} == pytest.approx(expected, abs=1e-3)
        assert [beam[4] for beam in beams] == pytest.approx([beam[3] for beam in beams])


def test_words_have_its_frames(theirs):
    its, ours = (each.build_ctcdecoder(LABELS).decode_beams(LOGITS)[0] for each in (theirs, fofe))
    assert ours[:3] == its[:3]


def test_alpha_and_beta_weigh_as_they_do_there(path, model):
    decoder = fofe.build_ctcdecoder(LABELS, str(path), ["the"], 0.7, 2)
    for alpha, beta in (0.7, 2), (0.3, 2), (0.3, -1):
        text, state, _, acoustic, score = decoder.decode_beams(LOGITS)[0]
        assert (text, state) == (SPOKEN, None)
        expected = alpha * math.log(10) * model.score(text) + 4 * beta
        assert score - acoustic == pytest.approx(expected, abs=0.03)
        decoder.reset_params(**{"alpha": 0.3} if alpha == 0.7 else {"beta": -1})


def test_the_offset_is_log10_for_each_unknown_word(path):
    logits = recording("the xyzzy")
    plain, offset = (
        fofe.build_ctcdecoder(LABELS, path, unk_score_offset=value).decode_beams(logits)[0]
        for value in (0, -2)
    )
    assert plain[0] == offset[0] == "the xyzzy"
    assert plain[4] - offset[4] == pytest.approx(0.5 * 2 * math.log(10), abs=1e-3)


def test_pruning_and_hotwords_are_given_with_each_call():
    decoder = fofe.build_ctcdecoder(LABELS)
    assert len(decoder.decode_beams(LOGITS)) == 4
    assert len(decoder.decode_beams(LOGITS, beam_width=2)) == 2
    assert len(decoder.decode_beams(LOGITS, beam_prune_logp=-0.5)) == 3
    assert len(decoder.decode_beams(LOGITS, token_min_logp=-0.1)) == 1
    assert decoder.decode(LOGITS, hotwords=["market", "fell", "R2D2"]) == SPOKEN
    assert decoder.decode(LOGITS, hotwords=["market"], hotword_weight=0.1) == HEARD


def test_batches_equal_single_calls(path):
    decoder, batch = fofe.build_ctcdecoder(LABELS, path), [LOGITS, LOGITS[:20], LOGITS[:0]]
    beams = [[(b[0], *b[2:]) for b in decoder.decode_beams(x, hotwords=["fall"])] for x in batch]
    with ThreadPool(2) as pool:
        for each in pool, None:
            assert decoder.decode_batch(each, batch) == list(map(decoder.decode, batch))
            assert decoder.decode_beams_batch(each, batch, hotwords=iter(["fall"])) == beams
    with pytest.raises(ValueError, match="logits 1"):
        decoder.decode_beams_batch(None, [LOGITS, LOGITS.T])


@pytest.mark.parametrize("with_model", [True, False])
def test_it_is_saved_and_pickled(path, tmp_path, with_model):
    decoder = fofe.build_ctcdecoder(LABELS, path if with_model else None, alpha=0.9)
    with pytest.raises(OSError, match="save_to_dir"):
        decoder.load_from_dir(tmp_path)
    decoder.save_to_dir(tmp_path)
    for copy in type(decoder).load_from_dir(tmp_path), pickle.loads(pickle.dumps(decoder)):
        assert copy.decode_beams(LOGITS) == decoder.decode_beams(LOGITS)


def test_what_cannot_be_honoured_is_said(path, arpa, caplog):
    fofe.build_ctcdecoder(LABELS, path, lm_score_boundary=False).decode(LOGITS, lm_start_state=1)
    assert "lm_score_boundary has no" in caplog.text and "lm_start_state has no" in caplog.text
    with pytest.raises(OSError, match="fofe train"):
        fofe.build_ctcdecoder(LABELS, arpa)
