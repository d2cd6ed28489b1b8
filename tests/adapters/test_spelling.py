"""A recogniser's spelling against the model's, through both decoders."""

import json
import math
import pickle
import shutil
import string

import numpy as np
import pytest
from scripts import TEXTS, model_of

import fofe
from fofe.errors import FofeError, InputError

SMALL, CAPITAL = list(string.ascii_lowercase), list(string.ascii_uppercase)
BARE = {"tokenizer": "words", "drop_punctuation": True}
CHINESE = sorted(set("".join(TEXTS["chinese"])))
SHIP, SHAP = "the ship left the harbour", "the shap left the harbour"


def adapter(name):
    return pytest.importorskip(f"fofe.adapters.{name}", exc_type=ImportError)


@pytest.fixture(params=["pyctcdecode", "flashlight"])
def build(request):
    return adapter(request.param).build_decoder


@pytest.fixture
def english(folder):
    return model_of(folder, "english")


def emissions(labels, spoken, heard=None, blank="", held=1):
    """A frame for each label, then a blank one. What is `heard` is a little likelier."""
    frames = []
    for truth, mistake in zip(spoken, heard or spoken, strict=True):
        label, pause = np.full((2, len(labels)), 0.02 / len(labels))
        label[labels.index(truth)] += 0.44
        label[labels.index(mistake)] += 0.54
        pause[labels.index(blank)] += 0.98
        frames += [label] * held + [pause]
    return np.log(frames).astype(np.float32)


@pytest.mark.parametrize(
    "name, options, letters, spoken, heard",
    [
        ("german", {}, SMALL, "die katze ist im haus", "die katse ist im hous"),
        ("german", {}, CAPITAL, "DIE KATZE IST IM HAUS", "DIE KATSE IST IM HOUS"),
        ("german", {}, [*CAPITAL, "ß"], "DIE STRAßE IST GROß", "DIE STRAßE IST GRUß"),
        ("german", {}, CAPITAL, "DIE STRASSE IST GROSS", "DIE STRASSE IST GRUSS"),
        ("french", BARE, [*SMALL, "-"], "il a un rendez-vous demain", "il a un rendez-vaus demain"),
        ("french", {"tokenizer": "words"}, [*SMALL, "-"], "un rendez-vous", "un rendez-vaus"),
        (
            "french",
            {},
            [*SMALL, "'", "\u0301"],
            "aujourd'hui au cafe\u0301",
            "aujourd'hoi au cafe\u0301",
        ),
        ("turkish", {}, [*CAPITAL, *"İŞÇĞÜ"], "İSTANBUL ÇOK GÜZEL", "İSTANBUL ÇOK GÜZAL"),
        ("english", {}, [*SMALL, *CAPITAL, *".,"], "The ship, left.", "The shap, left."),
    ],
)
def test_the_model_mends_it_in_the_labels_spelling(
    build, folder, name, options, letters, spoken, heard
):
    labels = ["", " ", *letters]
    decoder = build(labels, model_of(folder, name, **options))
    assert decoder.decode(emissions(labels, spoken, heard)) == spoken


@pytest.mark.parametrize("gap", [[], ["|"]])
@pytest.mark.parametrize("held", [1, 2])
@pytest.mark.parametrize(
    "name, options",
    [("chinese by character", {}), ("chinese by word", {}), ("chinese", {"tokenizer": "chars"})],
)
def test_characters_need_no_gap_between_them(build, folder, name, options, gap, held):
    labels = ["", *gap, *CHINESE, "雪"]
    decoder = build(labels, model_of(folder, name, **options))
    frames = emissions(labels, "今天天气很好", "今天天气很号", held=held)
    assert decoder.decode(frames) == "今天天气很好"


@pytest.mark.parametrize("held", [1, 3])
@pytest.mark.parametrize(
    "spoken, heard",
    [
        ("▁the ▁sh ip ▁le ft ▁the ▁ har bour", "▁the ▁sh ap ▁le ft ▁the ▁ har bour"),
        ("the sh ##ip le ##ft the har ##bour", "the sh ##ap le ##ft the har ##bour"),
    ],
)
def test_word_pieces(build, english, spoken, heard, held):
    labels = ["<unk>", *sorted({*spoken.split(), *heard.split()}), "<blk>"]
    frames = emissions(labels, spoken.split(), heard.split(), "<blk>", held)
    assert build(labels, english).decode(frames) == SHIP


@pytest.mark.parametrize(
    "labels, blank, given",
    [
        (["|", *SMALL, ""], "", None),
        (["|", *SMALL, "[UNK]", "[PAD]"], "[PAD]", None),
        (["<s>", "<pad>", "</s>", "<unk>", "|", *SMALL], "<s>", None),
        (["<s>", "<pad>", "</s>", "<unk>", "|", *SMALL], "<s>", "<s>"),
        (["|", "*", *SMALL], "*", 1),
    ],
)
def test_labels_come_in_any_form_with_the_blank_anywhere(
    build, english, tmp_path, labels, blank, given
):
    mapping = {label: labels.index(label) for label in sorted(labels)}
    (tmp_path / "vocab.json").write_text(json.dumps(mapping))
    (tmp_path / "tokens.txt").write_text("".join(f"{label or '<blk>'}\n" for label in labels))
    frames = emissions(labels, SHIP.replace(" ", "|"), SHAP.replace(" ", "|"), blank)
    for source in (labels, mapping, tmp_path / "vocab.json", str(tmp_path / "tokens.txt")):
        assert build(source, english, blank=given).decode(frames) == SHIP


def test_the_blank_spells_no_word(build, folder):
    labels = ["-", "|", *SMALL]
    decoder = build(labels, model_of(folder, "french", tokenizer="words"))
    assert decoder.decode(emissions(labels, "il|peut|venir", blank="-")) == "il peut venir"


def test_a_blank_with_no_name_is_asked_for_or_is_pyctcdecodes_last_column(english):
    with pytest.raises(InputError, match="as `blank=`"):
        adapter("flashlight").build_decoder([" ", *SMALL], english)
    decoder = adapter("pyctcdecode").build_decoder([" ", *SMALL], english)
    assert decoder.decode(emissions([" ", *SMALL, ""], SHIP, SHAP)) == SHIP


def test_labels_of_another_script_are_refused(build, english):
    with pytest.raises(InputError, match="could have no effect"):
        build(["", " ", *"абвгд"], english)


@pytest.mark.parametrize("word", ["trains", "zxqjkvw"])
def test_an_unknown_word_costs_its_spelling_unless_a_penalty_is_given(english, word):
    plain, spelling = english.score(word, eos=False), english.tokenizer.spelling_cost(word)
    for penalty, cost in (None, spelling), (3.0, 3.0):
        lm = adapter("flashlight").LanguageModel(english, ["THE", word.upper()], penalty)
        assert lm.score(lm.start(False), 1)[1] == pytest.approx(plain - cost)
        lm = adapter("pyctcdecode").LanguageModel(english, 1, 0, penalty and -penalty)
        score = lm.score(lm.get_start_state(), word.upper())[0]
        assert score == pytest.approx(math.log(10) * (plain - cost))


def test_pyctcdecode_takes_unigrams_by_name(english):
    build, labels = adapter("pyctcdecode").build_decoder, ["", " ", *SMALL]
    frames = emissions(labels, "we", "we")
    listed, unlisted = (
        build(labels, english, 1, unk_score_offset=-2, unigrams=words).decode_beams(frames)[0]
        for words in (["WE", "ship"], ["wet", "ship"])
    )
    assert listed[0] == unlisted[0] == "we"
    assert listed[-1] - unlisted[-1] == pytest.approx(2 * math.log(10), abs=0.01)
    with pytest.raises(InputError, match=r"alpha must be a number.*unigrams="):
        build(labels, english, ["the", "ship"])


def test_a_pyctcdecode_decoder_is_saved_and_loaded(english, tmp_path):
    module, labels = adapter("pyctcdecode"), ["_", "|", *CAPITAL]
    shutil.copy(english.path.decode(), tmp_path / "m.fofe")
    decoder = module.build_decoder(labels, tmp_path / "m.fofe", 0.7, unigrams=SHIP.split())
    decoder.save_to_dir(str(tmp_path / "saved"))
    (tmp_path / "m.fofe").unlink()
    frames = emissions(labels, "THE|SHIP", "THE|SHAP", "_")
    loaded = module.load_decoder(tmp_path / "saved")
    assert loaded.decode_beams(frames) == decoder.decode_beams(frames)
    assert loaded.decode(frames) == "THE SHIP"

    with pytest.raises(FofeError, match=r"m\.fofe"):
        decoder.save_to_dir(str(tmp_path / "again"))
    assert not (tmp_path / "again").exists()
    with pytest.raises(FofeError, match="save_to_dir"):
        module.load_decoder(tmp_path)


def test_a_used_pyctcdecode_model_pickles(english):
    lm = adapter("pyctcdecode").LanguageModel(english, labels=["", " ", *CAPITAL])
    expected = lm.score(b"", "SHIP"), lm.score_partial_token("SHA")
    copy = pickle.loads(pickle.dumps(lm))
    assert (copy.score(b"", "SHIP"), copy.score_partial_token("SHA")) == expected


def test_the_lexicon_for_torchaudio_is_spelled_in_pieces(english, tmp_path):
    adapter("flashlight").for_torchaudio(["-", "▁the", "▁sh", "ip"], english, tmp_path / "words")
    assert set((tmp_path / "words").read_text("utf-8").splitlines()) == {"the ▁the", "ship ▁sh ip"}


def test_datatrove_opens_an_address_and_drops_what_has_no_tokens(folder):
    import fsspec
    from datatrove.data import Document

    model = model_of(folder, "french", **BARE)
    fsspec.filesystem("memory").put_file(model.path.decode(), "/models/french.fofe")
    step = adapter("datatrove").FofeFilter("memory://models/french.fofe")
    documents = [Document(text, "id") for text in ("il peut zxq", "  \n ", "*** !!! ---")]
    for each in (step, pickle.loads(pickle.dumps(step))):
        assert each.filter_batch(documents) == [True, False, False]
    assert [documents[0].metadata["fofe_perplexity"]] == fofe.Filter(model).scores(["il peut zxq"])
    assert pickle.loads(pickle.dumps(step)).filter(documents[0])
    with pytest.raises(FofeError, match=r"memory://models/none\.fofe: there is no such file"):
        adapter("datatrove").FofeFilter("memory://models/none.fofe").filter(documents[0])
