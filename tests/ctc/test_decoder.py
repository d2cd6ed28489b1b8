"""`CTCDecoder` as a user meets it."""

import json
import math
import pickle
import string
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from conftest import SMALL, finished
from test_search import LETTERS, WORDS, either, noisy  # noqa: F401
from texts import sentences

import fofe

SPOKEN, HEARD = "the market fell sharply", "the marcet fall sharply"
pytestmark = pytest.mark.usefixtures("either")


def heard(spoken, mistaken=None, names=LETTERS, blank=0):
    """A frame for each label and a blank after it. A mistaken label is a little the likelier."""
    frames = np.full((len(spoken), 2, len(names)), 1e-6)
    for at, (truth, mistake) in enumerate(zip(spoken, mistaken or spoken, strict=True)):
        frames[at, 0, names.index(truth)] += 0.4
        frames[at, 0, names.index(mistake)] += 0.6
    frames[:, 1, blank] = 1
    return np.log(frames.reshape(-1, len(names))).astype(np.float32)


@pytest.fixture
def decoder(model, either):  # noqa: F811
    return fofe.CTCDecoder(LETTERS, model)


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    """A model that knows these lines by heart."""
    folder, made = tmp_path_factory.mktemp("learned"), {}

    def get(*lines, **options):
        key = (*lines, *options.items())
        if key not in made:
            settings = SMALL | {"epochs": 6, "batch_tokens": 128, "quiet": True} | options
            made[key] = fofe.train(iter(lines * 150), folder / str(len(made)), **settings)
        return made[key]

    return get


@pytest.mark.parametrize("variant", ["default", "subword", "chars"])
@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_the_model_mends_what_was_misheard_in_the_labels_case(trained, variant, case):
    names = list(map(case, LETTERS))
    assert fofe.CTCDecoder(names, None).decode(heard(SPOKEN, HEARD)) == case(HEARD)
    assert fofe.CTCDecoder(names, trained(variant)).decode(heard(SPOKEN, HEARD)) == case(SPOKEN)


@pytest.mark.parametrize("gaps", ["", " ", "  "])
@pytest.mark.parametrize("lexicon", [None, WORDS])
def test_the_end_counts_once_with_or_without_gaps(model, gaps, lexicon):
    decoder = fofe.CTCDecoder(LETTERS, model, None, lexicon, 0.7, 0.25)
    best = decoder.decode_beams(heard(gaps + SPOKEN + gaps))[0]
    assert best.text == SPOKEN and best.log10_prob == pytest.approx(model.score(SPOKEN), abs=1e-4)
    language = 0.7 * math.log(10) * model.score(SPOKEN) + 4 * 0.25
    assert best.score - best.acoustic_score == pytest.approx(language, abs=1e-3)


def test_unknown_words_are_written_and_not_glued_together(decoder):
    assert decoder.decode(heard("the zebra quokka fell")) == "the zebra quokka fell"


def test_words_have_frames_and_confidence(decoder):
    rows = heard(SPOKEN, HEARD)
    best, *rivals = decoder.decode_beams(np.insert(rows, 4, rows[4], axis=0), n=4)
    assert [word[:3] for word in best.words[:2]] == [("the", 0, 6), ("market", 9, 20)]
    assert [word.confidence for word in best.words] == pytest.approx(
        [1, 0.4 ** (1 / 6), 0.4 ** (1 / 4), 1], abs=5e-3
    )
    assert len({beam.text for beam in rivals} - {SPOKEN}) == len(rivals) > 0


def test_the_n_best_differ_early_in_a_long_utterance_too(decoder):
    rest = " fals a kon again the market fell sharply"
    beams = decoder.decode_beams(heard("today the bal" + rest, "today the ban" + rest), n=2)
    assert {beam.text for beam in beams} == {"today the bal" + rest, "today the ban" + rest}


def test_every_form_of_emissions_reads_alike(decoder):
    rows = heard(SPOKEN, HEARD)
    logits = rows + np.arange(len(rows))[:, None]
    expected = decoder.decode_beams(rows, 1)[0]
    forms = [logits, np.exp(rows), np.exp(rows).astype(np.float16), rows.astype(np.float16)]
    forms += [
        np.asfortranarray(rows, np.float64),
        rows.astype(">f4"),
        rows[None],
        rows[:, None],
        rows.tolist(),
    ]
    forms += [torch.tensor(rows, requires_grad=True), torch.tensor(rows).bfloat16()]
    for form in forms:
        best = decoder.decode_beams(form, 1)[0]
        assert best.text == SPOKEN and best.score == pytest.approx(expected.score, abs=0.02)
    assert decoder.decode(np.eye(len(LETTERS), dtype=int)[rows.argmax(1)]) == HEARD


def test_no_frames_give_no_text(decoder, model):
    for nothing in np.zeros((0, len(LETTERS))), []:
        assert decoder.decode(nothing) == "" == decoder.stream().feed(nothing)
    (beam,) = decoder.decode_beams([])
    assert beam.words == [] and beam.log10_prob == pytest.approx(model.score(""))
    assert decoder.decode_batch([]) == [] and decoder.stream().finish() == ""


def test_bad_emissions_are_refused_with_their_cause(decoder):
    rows = heard(SPOKEN)
    holed, endless = rows.copy(), rows.copy()
    holed[3, -1], endless[5] = np.nan, -np.inf
    causes = {
        "frame 3 of the emissions has a NaN": holed,
        "frame 5 of the emissions is infinite": endless.astype(np.float16),
        "transposed": rows.T,
        "one for each column": rows[:, 2:],
        "leave out": np.pad(rows, [(0, 0), (0, 1)]),
        "decode_batch": np.stack([rows, rows]),
        "array of numbers": "emissions.npy",
    }
    for cause, emissions in causes.items():
        with pytest.raises(fofe.FofeError, match=cause):
            decoder.decode(emissions)
    with pytest.raises(fofe.FofeError, match="in item 1, frame 3"):
        decoder.decode_batch([rows, holed])
    with pytest.raises(fofe.FofeError, match="use decode"):
        decoder.decode_batch(rows)
    for lengths in [1], [1, 999], [0.5, 1.0]:
        with pytest.raises(fofe.FofeError, match="length"):
            decoder.decode_batch([rows, rows], lengths=lengths)


@pytest.mark.parametrize(
    "setting",
    [{"beam_width": 0}, {"lm_weight": math.nan}, {"lm_weight": -1}, {"beam_threshold": -1}],
)
def test_bad_settings_are_refused(decoder, setting):
    with pytest.raises(fofe.FofeError, match=next(iter(setting))):
        decoder.replace(**setting)


def test_batches_padded_or_not_on_threads_equal_single_calls(decoder):
    decoder = decoder.replace(beam_width=4, label_threshold=3)
    batch = [noisy(text, LETTERS, seed) for seed, text in enumerate(sentences(4, seed=7))]
    expected, lengths = list(map(decoder.decode, batch)), torch.tensor(list(map(len, batch)))
    padded = torch.nn.utils.rnn.pad_sequence(list(map(torch.from_numpy, batch)), True, math.nan)
    assert decoder.decode_batch(iter(batch), 3) == expected
    assert decoder.decode_batch(padded, lengths=lengths) == expected
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(decoder.decode, batch)) == expected


@pytest.mark.parametrize("lexicon", [None, WORDS])
def test_a_stream_equals_the_whole_however_it_is_cut(model, lexicon):
    decoder = fofe.CTCDecoder(LETTERS, model, lexicon=lexicon, beam_width=4, label_threshold=3)
    rows, draws = noisy(" ".join(sentences(3, seed=4)), LETTERS, 1), np.random.default_rng(0)
    for cuts in 1, 40:
        stream = decoder.stream(["zebra"])
        for chunk in np.split(rows, np.sort(draws.integers(len(rows), size=cuts))):
            stream.feed(chunk)
            with pytest.raises(fofe.FofeError, match="NaN"):  # and nothing of it is taken
                stream.feed(np.vstack([rows[:9], rows[:1] * np.nan]))
        assert stream.finish() == decoder.decode(rows, ["zebra"])
    with pytest.raises(fofe.FofeError, match="finished"):
        stream.feed(rows)
    assert decoder.stream().feed(heard("the mar")) == ("the" if lexicon else "the mar")
    assert decoder.replace(beam_width=1).decode(heard("the mar")) in ("the", "the mar", "the a")


@pytest.mark.parametrize("lexicon", [None, WORDS])
def test_hotwords_win_also_when_unseen_and_last_for_one_call(model, lexicon):
    decoder = fofe.CTCDecoder(LETTERS, model, lexicon=lexicon, hotword_weight=25)
    rows = heard("the marqet fell", "the market fell")
    assert decoder.decode(rows, ["Marqet"]) == "the marqet fell"
    assert decoder.decode(rows) == "the market fell"
    with pytest.raises(TypeError, match="list"):
        decoder.decode(rows, "marqet")
    with pytest.raises(fofe.FofeError, match="hotword"):
        decoder.decode(rows, ["рынок"])


def test_a_phrase_earns_only_when_whole(decoder):
    def gain(*hotwords):
        plain, hot = (decoder.decode_beams(heard(SPOKEN), 1, h)[0] for h in (None, hotwords))
        return round((hot.score - plain.score) / 4, 3)

    assert gain("market fell") == 2 and gain("market rose") == gain("sharply now") == 0
    assert gain("the market rose", "market fell sharply") == 3
    assert gain("the market", "the market fell") == 3


@pytest.mark.parametrize("form", ["list", "vocab.json", "tokens.txt"])
def test_labels_come_in_any_form_with_the_blank_anywhere(model, tmp_path, form):
    names = ["|", *string.ascii_uppercase, "<unk>", "<blk>", "<s>"]
    (tmp_path / "vocab.json").write_text(json.dumps({name: i for i, name in enumerate(names)}))
    (tmp_path / "tokens.txt").write_text("".join(f"{name} {i}\n" for i, name in enumerate(names)))
    rows = heard(*(text.upper().replace(" ", "|") for text in (SPOKEN, HEARD)), names, 28)
    decoder = fofe.CTCDecoder(names if form == "list" else tmp_path / form, model)
    assert decoder.decode(rows) == SPOKEN.upper()


def test_a_lexicon_file_of_phonemes(model, tmp_path, caplog):
    names = ["<blank>", "DH", "AH", "IY", "F", "EH", "L", "M"]
    lines = [";;; a comment", "THE  DH AH", "THE(2) DH IY", "FEL\tF EH L", "FELL 1.0 F EH L"]
    (tmp_path / "lexicon").write_text("\n".join([*lines, "MARKET M AH L", "ZOO Z UW"]))
    decoder = fofe.CTCDecoder(names, model, lexicon=tmp_path / "lexicon")
    assert "line 7: the labels cannot spell 'Z'" in caplog.text
    assert decoder.decode(heard("DH IY M AH L F EH L".split(), names=names)) == "THE MARKET FELL"
    with pytest.raises(fofe.FofeError, match="lexicon lacks the hotword"):
        decoder.decode(heard(["M"], names=names), ["elm"])
    with pytest.raises(fofe.FofeError, match="cannot spell 'DH'"):
        fofe.CTCDecoder(LETTERS, model, lexicon=tmp_path / "lexicon")


@pytest.mark.parametrize("row", ["{},{}", "{};{}", '"{}","{}"', "{}\t{}", " {}  {} # a note"])
def test_a_lexicon_as_a_spreadsheet_saves_it(model, tmp_path, row):
    lines = [
        row.format(word, " ".join(word + "|")) for word in ("the", "market", "fell", "sharply")
    ]
    (tmp_path / "lexicon").write_text("\r\n".join(lines), "utf-16")
    decoder = fofe.CTCDecoder(LETTERS, model, lexicon=tmp_path / "lexicon")
    assert decoder.decode(heard(SPOKEN, HEARD)) == SPOKEN


def test_a_cased_model_serves_labels_of_one_case(learned):
    model, text = learned("Die Katze ist im Haus", "Das Haus ist alt"), "die katze ist im haus"
    best = fofe.CTCDecoder(LETTERS, model).decode_beams(heard(text, "die kadze ist in haus"))[0]
    assert best.text == text
    assert best.log10_prob == pytest.approx(model.score("Die Katze ist im Haus"), abs=1e-4)


@pytest.mark.parametrize("drop", [True, False])
def test_punctuation_is_written_as_heard_and_read_as_the_model_reads_it(learned, drop):
    text, names = "il a un rendez-vous, demain.", [*LETTERS, *"-,."]
    model = learned(text, "il peut venir demain.", tokenizer="words", drop_punctuation=drop)
    best = fofe.CTCDecoder(names, model).decode_beams(heard(text, text.replace("z", "s"), names))[0]
    assert best.text == text and [word.text for word in best.words] == text.split()
    assert best.log10_prob == pytest.approx(model.score(text), abs=1e-4)


def test_clitics_are_read_as_the_model_parts_them(learned):
    model, names = learned("we do n't know", "it 's not so"), [*LETTERS, "'"]
    best = fofe.CTCDecoder(names, model).decode_beams(heard("we don't know", names=names))[0]
    assert best.log10_prob == pytest.approx(model.score("we do n't know"), abs=1e-4)


@pytest.mark.parametrize(
    "tokenizer, text",
    [("whitespace", "今天 天气 很 好"), ("words", "今天天气很好"), ("chars", "今天天气很好")],
)
def test_a_script_without_spaces(learned, tokenizer, text):
    model = learned(text, "他 的 号 码 很 长", tokenizer=tokenizer)
    names = ["", *"今天气很好他的号码长"]
    decoder = fofe.CTCDecoder(names, model, hotword_weight=15)
    best = decoder.decode_beams(heard("今天天气很好", "今天天气很号", names))[0]
    assert best.text == "今天天气很好"
    assert best.log10_prob == pytest.approx(model.score(text), abs=1e-4)
    assert decoder.decode(heard("他的号码", "他的好码", names), ["好码"]) == "他的好码"


def test_a_model_that_could_have_no_effect_is_refused(model):
    with pytest.raises(fofe.FofeError, match="no effect"):
        fofe.CTCDecoder(["", " ", *"абвгд"], model)


def test_tuning_finds_weights_that_can_be_saved(decoder, tmp_path):
    deaf = decoder.replace(lm_weight=0.001, word_bonus=0, beam_width=4)
    rows = heard(SPOKEN, HEARD)
    assert deaf.decode(rows) == HEARD
    tuned = deaf.tuned([rows], [SPOKEN.upper()])
    assert tuned.decode(rows) == SPOKEN and deaf.weights.lm_weight == 0.001
    tuned.weights.save(tmp_path / "weights.json")
    assert fofe.DecodingWeights.load(tmp_path / "weights.json") == tuned.weights
    with pytest.raises(fofe.FofeError, match="references"):
        deaf.tuned([rows], [])


def test_a_decoder_pickles_with_its_settings(model):
    decoder = fofe.CTCDecoder(LETTERS, model, lexicon=WORDS, lm_weight=0.9, beam_width=5)
    rows = heard(SPOKEN, HEARD)
    assert pickle.loads(pickle.dumps(decoder)).decode_beams(rows) == decoder.decode_beams(rows)


def test_decoding_needs_no_pytorch_and_no_other_decoder(path, tmp_path, request):
    np.save(tmp_path / "rows.npy", heard(SPOKEN, HEARD))
    absent = ["torch", "pyctcdecode", "flashlight", "kenlm"]
    absent += ["fofe._native"] * (request.node.callspec.params["either"] == "reference")
    code = (
        f"import sys; sys.modules.update(dict.fromkeys({absent})); import fofe, numpy; "
        f"print(fofe.CTCDecoder({LETTERS}, sys.argv[1]).decode(numpy.load(sys.argv[2])))"
    )
    assert finished([sys.executable, "-c", code, path, tmp_path / "rows.npy"]).ok == SPOKEN + "\n"
