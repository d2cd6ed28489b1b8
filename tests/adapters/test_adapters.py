import itertools
import json
import math
import string
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import finished

import fofe

LABELS = ["", " ", *string.ascii_lowercase]
EXAMPLES = Path(__file__).parents[2] / "examples"


def emissions(spoken, heard):
    """Clear frames, but where `heard` differs its letter is a little likelier than the true one."""
    frames = []
    for truth, mistake in zip(spoken, heard, strict=True):
        letter, blank = np.full((2, len(LABELS)), 1e-6)
        letter[LABELS.index(truth)] += 0.4
        letter[LABELS.index(mistake)] += 0.6
        blank[0] = 1
        frames += [letter, blank]
    return np.log(frames).astype(np.float32)


SPOKEN, HEARD = "the market fell sharply", "the marcet fall sharply"


def test_greedy_decoding_gets_it_wrong():
    assert (
        "".join(LABELS[i] for i, _ in itertools.groupby(emissions(SPOKEN, HEARD).argmax(1)))
        == HEARD
    )


@pytest.mark.parametrize("variant", ["default", "subword"])
@pytest.mark.parametrize("case", [str.lower, str.upper])
@pytest.mark.parametrize("space", ["", " "])
@pytest.mark.parametrize("adapter", ["pyctcdecode", "flashlight"])
def test_the_model_mends_it(trained, text, variant, case, space, adapter):
    module = pytest.importorskip(f"fofe.adapters.{adapter}", exc_type=ImportError)
    words = (
        {"words": [*text.read_text().split(), "fall"]}
        if (adapter, variant) == ("flashlight", "subword")
        else {}
    )
    decoder = module.build_decoder(list(map(case, LABELS)), trained(variant), **words)
    for _ in range(2):
        assert decoder.decode(emissions(SPOKEN + space, HEARD + space)) == case(SPOKEN)


@pytest.mark.parametrize("space", ["", " "])
def test_pyctcdecode_counts_the_sentence_end_once(model, space):
    adapter = pytest.importorskip("fofe.adapters.pyctcdecode", exc_type=ImportError)
    decoder = adapter.build_decoder(LABELS, model)
    decoder.reset_params(alpha=0.7, beta=0.25)
    words, _, _, acoustic, combined = decoder.decode_beams(
        emissions(SPOKEN + space, SPOKEN + space)
    )[0]
    assert words == SPOKEN
    assert combined - acoustic == pytest.approx(
        0.7 * math.log(10) * model.score(SPOKEN) + 4 * 0.25, abs=1e-4
    )


def test_the_lexicon_for_torchaudio_matches_the_models_indices(model, tmp_path):
    pytest.importorskip("flashlight")
    from flashlight.lib.text.dictionary import create_word_dict, load_words

    from fofe.adapters.flashlight import for_torchaudio

    lm = for_torchaudio(["-", "|", *string.ascii_uppercase], model, tmp_path / "lexicon")
    assert "FELL F E L L |" in (tmp_path / "lexicon").read_text()
    index, state, total = (
        create_word_dict(load_words(str(tmp_path / "lexicon"))),
        lm.start(False),
        0,
    )
    for word in SPOKEN.upper().split():
        state, score = lm.score(state, index.get_index(word))
        total += score
    assert total + lm.finish(state)[1] == pytest.approx(model.score(SPOKEN))


def test_the_datatrove_example_filters_with_two_workers(path, tmp_path):
    (tmp_path / "in").mkdir()
    for part in "ab":
        documents = (
            {"id": f"{part}{n}", "text": words} for n, words in enumerate([SPOKEN, "qq ww ee"])
        )
        (tmp_path / "in" / f"{part}.jsonl").write_text("\n".join(map(json.dumps, documents)))
    assert (
        finished(
            [
                sys.executable,
                EXAMPLES / "datatrove_step.py",
                path,
                tmp_path / "in",
                tmp_path / "out",
            ],
            cwd=tmp_path,
        ).code
        == 0
    )
    kept = [json.loads(file.read_text()) for file in sorted((tmp_path / "out").glob("*.jsonl"))]
    assert [document["id"] for document in kept] == ["a0", "b0"]
    assert kept[0]["metadata"]["fofe_perplexity"] == pytest.approx(
        fofe.Model(path).perplexity(SPOKEN)
    )


@pytest.mark.parametrize(
    "name, expected",
    [
        ("kenlm_style", "True"),
        ("rescore", "the market fell"),
        ("filter_corpus", "kept: the market fell"),
        ("suggest", "fell"),
        ("mix", "mixture"),
        ("export_onnx", "sharply"),
        ("decode_pyctcdecode", SPOKEN),
        ("decode_flashlight", SPOKEN),
        ("train", "perplexity"),
    ],
)
def test_examples(name, expected, path, arpa, text, tmp_path, monkeypatch, capsys):
    import runpy

    if name.startswith("decode_"):
        pytest.importorskip(name.removeprefix("decode_"))
    np.save(tmp_path / "emissions.npy", emissions(SPOKEN, HEARD))
    (tmp_path / "labels.json").write_text(json.dumps(LABELS))
    (tmp_path / "few.txt").write_text("one small text\n")
    arguments = {"mix": [path, arpa, text, text], "train": ["few.txt", "m.fofe"]}.get(name, [path])
    arguments += ["emissions.npy", "labels.json"] * name.startswith("decode")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert expected in capsys.readouterr().out
