"""`replace_kenlm` changes its whole process, so it is called only in others."""

import copy
import json
import os
import pickle
import shutil
import sys
import textwrap

import numpy as np
import pytest
from conftest import command, finished
from ctc.recordings import HEARD, LABELS, recording
from hypothesis import given
from hypothesis import strategies as st
from own_tokenizers import content, library

import fofe
from fofe.adapters import kenlm as replacement

LINE = "the market fell sharply"


@pytest.fixture(scope="module")
def real():
    return pytest.importorskip("kenlm")


@pytest.fixture(scope="module")
def pairs(real, path, model, arpa):
    return (replacement.Model(path), model, fofe), (
        replacement.Model(arpa),
        real.Model(str(arpa)),
        real,
    )


def walk(model, package, words, bos):
    states, scores = [package.State()], []
    (model.BeginSentenceWrite if bos else model.NullContextWrite)(states[0])
    for word in words:
        full = model.BaseFullScore(states[-1], word, package.State())
        states.append(state := copy.copy(states[-1]))
        scores.append((model.BaseScore(states[-2], word, state), full.log_prob, full.oov))
    return scores, [[a == b for a in states] for b in states], len(set(states))


@given(st.lists(st.sampled_from([*LINE.split(), "xyzzy"]), max_size=9), st.booleans())
def test_one_model_class_and_one_state_serve_both_kinds_of_file(pairs, words, bos):
    line = " ".join(words)
    for ours, theirs, package in pairs:
        assert walk(ours, replacement, words, bos) == walk(theirs, package, words, bos)
        assert ours.score(line, bos=bos) == theirs.score(line, bos=bos)
        assert list(ours.full_scores(line, bos)) == list(theirs.full_scores(line, bos))
        assert (ours.perplexity(line), line in ours) == (theirs.perplexity(line), line in theirs)
        assert (ours.order, ours.path) == (theirs.order, theirs.path)


def test_our_calls_and_states_are_not_wrapped(pairs):
    model = pairs[0][0]
    assert replacement.State is fofe.State and model.BaseScore is model.opened.BaseScore


def test_a_state_may_be_written_by_either_model_but_read_only_by_its_writer(pairs):
    state, (ours, theirs) = replacement.State(), (pair[0] for pair in pairs)
    for writer, other in (ours, theirs), (theirs, ours), (ours, theirs):
        writer.BeginSentenceWrite(state)
        assert writer.BaseScore(state, "the", state) == writer.score("the", eos=False)
        with pytest.raises(ValueError, match="another model"):
            other.BaseScore(state, "the", state)
        with pytest.raises(TypeError):
            writer.BaseScore(None, "the", state)
        assert writer.BaseScore(replacement.State(), "the", state) == writer.score(
            "the", False, False
        )


def test_subclasses_pickles_and_files_that_are_no_models(pairs, tmp_path):
    class Doubled(replacement.LanguageModel):
        def score(self, sentence):
            return 2 * super().score(sentence)

    for model, _, _ in pairs:
        doubled = Doubled(model.path, replacement.Config(show_progress=False))
        assert doubled.score(LINE) == doubled.score(LINE) == 2 * model.score(LINE)
        assert pickle.loads(pickle.dumps(model)).score(LINE) == model.score(LINE)
        assert pickle.loads(pickle.dumps(model.score))(LINE) == model.score(LINE)
    (tmp_path / "junk").write_text("neither kind\n")
    (tmp_path / "empty").touch()
    for name in "junk", "empty", "missing", ".":
        with pytest.raises(OSError, match="Cannot read model"):
            replacement.Model(tmp_path / name)


def test_the_calls_of_cc_net_whose_text_is_in_pieces_already(with_own, tmp_path):
    config = replacement.Config()
    config.load_method = 2
    model = replacement.Model(
        str(shutil.copy(with_own("unigram"), tmp_path / "en.arpa.bin")), config
    )
    pieces = " ".join(library("unigram")[2](line := f"{LINE} zyzzyva 語"))
    plain = fofe.Model(with_own("unigram"))
    assert model and model.score(pieces) == model.score(line) == plain.score(line)
    assert pickle.loads(pickle.dumps(model.score))(pieces) == plain.score(line)
    assert plain.score(pieces) != plain.score(line)


def program(folder, source, *arguments, under=(sys.executable,)):
    (folder / "program.py").write_text(textwrap.dedent(source))
    return finished([*under, folder / "program.py", *map(str, arguments)])


def test_earlier_imports_are_switched_over_and_mixing_still_works(real, path, arpa, tmp_path):
    source = """
        import importlib.metadata, importlib.util, pickle, sys
        import kenlm
        from kenlm import Model
        import fofe

        path, arpa = sys.argv[1:]
        early = Model(arpa)
        assert kenlm.State is not fofe.State and "fofe.adapters.kenlm" not in sys.modules
        fofe.replace_kenlm()
        fofe.replace_kenlm()
        assert kenlm is importlib.import_module("kenlm") and importlib.util.find_spec("kenlm")
        assert importlib.metadata.version("kenlm")
        assert isinstance(kenlm.Model(arpa), Model) and "torch" not in sys.modules
        for each in Model(path), pickle.loads(pickle.dumps(early)), fofe.Mixture(path, arpa):
            print(each.score("the market"))
    """
    models = fofe.Model(path), real.Model(str(arpa)), fofe.Mixture(path, arpa)
    printed = program(tmp_path, source, path, arpa).ok.split()
    assert list(map(float, printed)) == [each.score("the market") for each in models]


@pytest.mark.parametrize("ending", ["", " "])
def test_stock_pyctcdecode_without_the_real_package(path, arpa, tmp_path, ending):
    pytest.importorskip("pyctcdecode")
    from fofe.adapters.pyctcdecode import build_decoder

    emissions = recording(LINE + ending, HEARD + ending)
    np.save(tmp_path / "heard.npy", emissions)
    source = """
        import json, multiprocessing, sys
        sys.modules["kenlm"] = None
        import fofe, numpy, pyctcdecode

        fofe.replace_kenlm()
        folder, path, arpa, labels = sys.argv[1:]
        heard = numpy.load(f"{folder}/heard.npy")
        decoder = pyctcdecode.build_ctcdecoder(json.loads(labels), path)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            texts = decoder.decode_batch(pool, [heard])
            texts.append(decoder.decode_beams_batch(pool, [heard])[0][0][0])
        assert decoder._language_model.order == 6
        decoder.save_to_dir(f"{folder}/saved")
        loaded = pyctcdecode.BeamSearchDecoderCTC.load_from_dir(f"{folder}/saved")
        print(json.dumps([texts, [[beam[0], beam[-1]] for beam in loaded.decode_beams(heard)]]))
        for call in sys.modules["kenlm"].Model, lambda arpa: fofe.Mixture(path, arpa):
            try:
                call(arpa)
            except fofe.FofeError as error:
                print(error)
    """
    (tmp_path / "saved").mkdir()
    named = shutil.copy(path, tmp_path / "model.bin")
    outcome = program(tmp_path, source, tmp_path, named, arpa, json.dumps(LABELS))
    found, *errors = outcome.ok.splitlines()
    texts, beams = json.loads(found)
    adapter = build_decoder(LABELS, path, unk_score_offset=-10.0).decode_beams(emissions)
    assert texts == [LINE, LINE]
    assert beams == [[beam[0], pytest.approx(beam[-1], abs=1e-4)] for beam in adapter]
    assert len(errors) == 2 and all("pip install '.[kenlm]'" in error for error in errors)


def test_datatroves_own_step_with_local_files_for_the_hubs(with_own, tmp_path):
    pytest.importorskip("datatrove")
    source = """
        import sys
        from datatrove.data import Document
        from datatrove.pipeline.stats import CCNetPerplexityStats
        from datatrove.utils import perplexity

        files = {"en.arpa.bin": sys.argv[1], "en.sp.model": sys.argv[2]}
        perplexity.cached_asset_path_or_download = lambda url: files[url.rpartition("/")[2]]
        step = CCNetPerplexityStats(sys.argv[3], "wikipedia", "en", groups_to_compute=["summary"])
        print(*step.extract_stats(Document("The market fell sharply zyzzyva", "0")).values())
    """
    (pieces := tmp_path / "pieces").write_bytes(content("unigram"))
    outcome = program(tmp_path, source, with_own("unigram"), pieces, tmp_path, under=command("run"))
    expected = fofe.Model(with_own("unigram")).perplexity(f"{LINE} zyzzyva")
    assert float(outcome.ok) == round(expected, 1)


def test_fofe_run_holds_in_workers_and_subprocesses_and_keeps_sitecustomize(path, model, tmp_path):
    source = """
        import multiprocessing, subprocess, sys

        def score(path):
            import kenlm
            return kenlm.Model(path).score("the")

        if __name__ == "__main__":
            import sitecustomize
            assert "fofe" not in sys.modules and sitecustomize.OWN and sys.argv[2:] == ["-h"]
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                print(pool.apply(score, sys.argv[1:2]), flush=True)
            code = "import fofe, program as p; fofe.replace_kenlm(); print(p.score(p.sys.argv[1]))"
            subprocess.run([sys.executable, "-c", code, sys.argv[1]], check=True)
            sys.exit(7)
    """
    (tmp_path / "program.py").write_text(textwrap.dedent(source))
    (tmp_path / "sitecustomize.py").write_text("OWN = True\n")
    folders = os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])])
    line = command("run", "-m", "program", path, "-h")
    outcome = finished(line, env=os.environ | {"PYTHONPATH": folders})
    assert (outcome.code, outcome.err) == (7, "")
    assert list(map(float, outcome.out.split())) == [model.score("the")] * 2


def test_fofe_run_finds_commands_and_refuses_what_is_none(run, monkeypatch):
    calls = []
    monkeypatch.setattr(os, "execve", lambda _, line, environment: calls.append(line))
    monkeypatch.setattr("signal.signal", lambda *_: None)
    assert not run("run", "sh", "-c", "exit").ok and calls == [[shutil.which("sh"), "-c", "exit"]]
    assert run("run", "nowhere.py").refused("no such script or command")
