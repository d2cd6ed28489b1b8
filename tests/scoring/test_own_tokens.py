"""Models that were trained with a tokeniser file, which is gone."""

import pickle

import pytest
from conftest import SMALL
from ctc.recordings import HEARD, LABELS, recording
from own_tokenizers import content, library

import fofe
from fofe.training import run as running

OWN = ["unigram", "byte-level"]
LINE = "the market fell sharply"
ODD = [LINE, "", " the  market\t語 <s> </s> new york ", "a\nb<|endoftext|>"]
BRIEF = {"epochs": 1, "batch_tokens": 256, "threads": 1, "quiet": True}


@pytest.mark.parametrize("name", OWN)
def test_every_copy_of_the_model_tokenises_and_scores_alike(name, with_own, tmp_path):
    model, (tokens, _, pieces) = fofe.Model(with_own(name)), library(name)
    assert set(model.vocabulary) == {*tokens, "<unk>", "</s>"} - {"<s>"}
    scores = model.score_batch(ODD)
    assert scores == pytest.approx([sum(s for s, _, _ in model.full_scores(line)) for line in ODD])
    assert model.score(LINE) > model.score("fell the sharply market") + 3
    (compact,) = fofe.export(with_own(name), tmp_path / "compact.fofe")
    reference = fofe.Model(compact, engine="numpy")
    for each in model, pickle.loads(pickle.dumps(model)), fofe.Model(compact), reference:
        assert list(map(each.tokenize, ODD)) == list(map(pieces, ODD))
        assert list(map(each.score, ODD)) == pytest.approx(scores, rel=0.02)
        each.BeginSentenceWrite(state := fofe.State())
        steps = [each.BaseScore(state, word, state) for word in [*LINE.split(), "</s>"]]
        assert sum(steps) == pytest.approx(each.score(LINE), abs=1e-4)
    assert "market" in model and "</s>" in model and "<unk>" not in model


@pytest.mark.parametrize("name", OWN)
def test_suggestions_and_samples_are_plain_text(name, with_own, run):
    model = fofe.Model(with_own(name))
    assert {word for word, _ in model.suggest("the market ", 2)} == {"fell", "rose"}
    assert model.suggest("the", 1, prefix="mar")[0][0] == "market"
    assert model.suggest("", 1)[0][0] in ("today", "once")
    assert model.generate("the market ", temperature=0).startswith(("the market f", "the market r"))
    assert run("query", with_own(name), stdin=ODD[2]).ok.count("Total") == 1


@pytest.mark.parametrize("name", OWN)
def test_the_decoder_scores_the_tokenizers_own_tokens(name, with_own):
    emissions = recording(LINE, HEARD)
    assert fofe.CTCDecoder(LABELS, None).decode(emissions) == HEARD
    for engine in None, "numpy":
        model = fofe.Model(with_own(name), engine=engine)
        decoder = fofe.CTCDecoder(LABELS, model)
        assert decoder.decode_batch([emissions] * 3, threads=2) == [LINE] * 3
        assert decoder.decode_beams(emissions)[0].log10_prob == pytest.approx(model.score(LINE))


@pytest.mark.parametrize("name, suffix", [("unigram", ".spm"), ("byte-level", ".tokenizer.json")])
def test_onnx_has_the_tokenizer_beside_it(name, suffix, with_own, tmp_path):
    pytest.importorskip("onnx")
    written = fofe.export(with_own(name), tmp_path / "m.onnx")
    assert written[-1].name == f"m{suffix}" and written[-1].read_bytes() == content(name)


def test_adapting_keeps_the_tokenizer_and_its_vocabulary(with_own, tmp_path):
    old, file = with_own("unigram"), tmp_path / "pieces.model"
    file.write_bytes(content("unigram"))
    new = fofe.train(iter(["the 語 fell"] * 9), tmp_path / "m", init=old, tokenizer=file, **BRIEF)
    assert new.vocabulary == fofe.Model(old).vocabulary
    assert new.tokenize(ODD[2]) == library("unigram")[2](ODD[2])
    file.write_bytes(content("bpe"))
    with pytest.raises(fofe.FofeError, match="keeps the model's tokenizer"):
        fofe.train(iter([LINE]), tmp_path / "m", init=old, tokenizer=file, **BRIEF)


def test_a_stopped_run_resumes_with_its_tokenizer(tmp_path, monkeypatch):
    (file := tmp_path / "tokenizer.json").write_bytes(content("word-pieces"))
    (text := tmp_path / "text").write_text(f"{LINE}\n" * 50)
    options = SMALL | BRIEF | {"tokenizer": file}

    def stop(run):
        run._save_checkpoint()
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(running.Run, "finish", stop)
        fofe.train(text, tmp_path / "m", **options)
    assert fofe.Model(tmp_path / "m.checkpoint").tokenize("Sharply 語") == [
        "sharp",
        "##ly",
        "[UNK]",
    ]
    assert fofe.train(text, tmp_path / "m", resume=True, **options).tokenize("The") == ["the"]
    assert not (tmp_path / "m.checkpoint").exists()


def test_an_ngram_model_takes_the_same_file(text, tmp_path, run):
    (file := tmp_path / "pieces.model").write_bytes(content("transducer"))
    assert not run("ngram", text, "-o", tmp_path / "m.arpa", "--tokenizer", file, "--order", 2).ok
    model = pytest.importorskip("kenlm").Model(str(tmp_path / "m.arpa"))
    assert all(piece in model for piece in [*library("transducer")[2](LINE), "<blk>", "␛%09"])
