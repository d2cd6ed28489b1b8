"""Labels of every kind, and recognisers that spell otherwise than the model does."""

import json
import pickle
import random
import string

import pytest
from recordings import HEARD, LABELS, SPOKEN, doubt, emissions
from scripts import model_of
from test_search import either  # noqa: F401

import fofe
from fofe.recognition.scripts import RecogniserAlphabet

pytestmark = pytest.mark.usefixtures("either")
PRINT = ["", " ", *string.ascii_letters, *string.digits, *".,'-$€°+%/#µ"]


def gpt2(data):
    """A byte that is printable in Latin-1 stands for itself, and the others follow U+00FF."""
    others = [byte for byte in range(256) if not chr(byte).isprintable() or byte == 32]
    return "".join(chr(256 + others.index(b)) if b in others else chr(b) for b in data)


def cut(sequence, draw):
    ends = [at for at in range(1, len(sequence)) if draw.random() < 0.5]
    return [sequence[a:b] for a, b in zip([0, *ends], [*ends, None], strict=True)]


def with_bytes(piece, draw):
    return (
        [f"<0x{b:02X}>" for b in piece.encode()]
        if "▁" not in piece and draw.random() < 0.5
        else [piece]
    )


KINDS = {
    "prefix": lambda word, draw: cut("▁" + word, draw),
    "suffix": lambda word, draw: cut(word + "▁", draw),
    "hashes": lambda word, draw: ["##" * bool(i) + p for i, p in enumerate(cut(word, draw))],
    "at signs": lambda word, draw: "@@ ".join(cut(word, draw)).split(),
    "end of word": lambda word, draw: (" ".join(cut(word, draw)) + "</w>").split(),
    "byte fallback": lambda word, draw: [
        b for p in cut("▁" + word, draw) for b in with_bytes(p, draw)
    ],
    "byte level": lambda word, draw: list(map(gpt2, cut(f" {word}".encode(), draw))),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("variant", ["default", "subword", "lexicon", None])
def test_any_split_of_a_text_decodes_to_it(trained, kind, variant):
    model = fofe.Model(trained(variant)) if variant in ("default", "subword") else None
    draw = random.Random(f"{kind} {variant}")
    for _ in range(3):
        words = ["the", "market", *draw.choices("fell a café naïve мир 45€ don't".split(), k=4)]
        splits = [KINDS[kind](word, draw) for word in words]
        steps = [piece for split in splits for piece in split]
        letters = [piece for char in "themarkflsyo" for piece in KINDS[kind](char * 4, draw)]
        labels, lexicon = ["<blank>", *sorted({*steps, *letters})], {}
        for word, split in zip(words, splits, strict=True):
            lexicon.setdefault(word, []).append(split)
        decoder = fofe.CTCDecoder(labels, model, lexicon=lexicon if variant == "lexicon" else None)
        best = decoder.decode_beams(rows := emissions(labels, steps, sure=0.99999), 1)[0]
        assert best.text == " ".join(words) and [word.text for word in best.words] == words
        assert decoder.stream().feed(rows).startswith(" ".join(words[:-1]))


def test_a_word_of_the_lexicon_that_the_model_lacks_is_not_pruned(model):
    line = "the xyzzyqwertyuiop fell"
    decoder = fofe.CTCDecoder(LABELS, model, lexicon=line.split())
    assert decoder.decode(emissions(LABELS, line)) == line


@pytest.mark.parametrize("kind", ["byte fallback", "byte level", "at signs"])
def test_the_model_knows_a_word_however_it_is_split(folder, kind):
    model, text = model_of(folder, "german"), "Die Straße ist groß"
    steps = [piece for word in text.split() for piece in KINDS[kind](word, random.Random(1))]
    labels = ["<blank>", *sorted(set(steps))]
    best = fofe.CTCDecoder(labels, model).decode_beams(emissions(labels, steps), 1)[0]
    assert (best.text, best.log10_prob) == (text, pytest.approx(model.score(text), abs=1e-4))


def test_a_byte_that_makes_no_character_is_shown(model):
    labels = ["<blk>", "▁the", "▁market", "<0xC3>"]
    rows = emissions(labels, ["▁the", "<0xC3>", "▁market"], sure=0.9999999)
    assert fofe.CTCDecoder(labels, model).decode(rows) == "the\ufffd market"


def test_a_tag_is_written_and_the_model_reads_past_it(model):
    labels, steps = [*LABELS, "[laughter]"], [*"the ", "[laughter]", *SPOKEN[3:]]
    best = fofe.CTCDecoder(labels, model).decode_beams(emissions(labels, steps), 1)[0]
    assert best.text == "the [laughter] market fell sharply"
    assert best.log10_prob == pytest.approx(model.score(SPOKEN), abs=1e-4)


@pytest.mark.parametrize("space", [[" "], []])
def test_the_width_of_the_emissions_chooses_a_reading_of_the_labels(model, tmp_path, space):
    listed = [*"0_|", *string.ascii_lowercase]
    (tmp_path / "dict.txt").write_text("\r\n".join(listed), "utf-8-sig")
    decoder = pickle.loads(pickle.dumps(fofe.CTCDecoder(tmp_path / "dict.txt", model, blank=0)))
    rows = emissions(["", *listed, *space], SPOKEN if space else SPOKEN.replace(" ", "|"))
    assert decoder.decode(rows) == decoder.stream().feed(rows) == SPOKEN
    assert decoder.decode_batch([[], rows]) == ["", SPOKEN]


def test_a_lexicon_follows_the_reading_of_the_labels(model, tmp_path):
    (tmp_path / "vocab.json").write_text(
        json.dumps({n or "[PAD]": i for i, n in enumerate(LABELS)})
    )
    (tmp_path / "added_tokens.json").write_text(json.dumps({"<s>": len(LABELS)}))
    decoder = fofe.CTCDecoder(tmp_path, model, lexicon=SPOKEN.split())
    assert decoder.decode(emissions([*LABELS, "<s>"], SPOKEN)) == SPOKEN


@pytest.mark.parametrize(
    "names, columns, blank",
    [
        (["<pad>", "[PAD]"], 0, 0),
        (["<pad>", "[PAD]"], 0, 1),
        (["<eps>"], 1, -1),
        (["<blank>"], 0, 0),
    ],
)
def test_build_ctcdecoder_finds_the_blank_as_pyctcdecode_does(names, columns, blank):
    labels = [*names, *LABELS[1:]]
    rows = emissions(labels + [""] * columns, HEARD, blank)
    assert fofe.build_ctcdecoder(labels).decode(rows) == HEARD


@pytest.mark.parametrize("variant", ["default", "chars"])
@pytest.mark.parametrize(
    "line, unsure, rival",
    [
        ("the market fell $45", "$", ""),
        ("the market fell 40571", "5", " "),
        ("the market fell 3.5%", ".", " "),
        ("the market fell 3.5%", "%", ""),
        ("the XQ7 market", "Q", ""),
        ("the XKCD market", "K", ""),
        ("the XKCD market", "C", " "),
        ("the qzx8 market", "z", ""),
        ("the 7XQ market", "Q", " "),
        ("the market fe1l", "1", "l"),
        ("the 12 34 market", " ", ""),
        ("the market µ", "µ", "a"),
        ("the a/b market", "/", " "),
    ],
)
def test_the_model_does_not_overrule_a_sure_symbol_or_code(trained, variant, line, unsure, rival):
    decoder = fofe.CTCDecoder(PRINT, trained(variant), lm_weight=0.8, beam_width=12)
    at = line.index(unsure, 4)
    assert decoder.decode(emissions(PRINT, doubt(line, at, {unsure: 0.85, rival: 0.14}))) == line


def test_it_still_corrects_an_unsure_digit_and_a_word_before_a_mark(model):
    decoder = fofe.CTCDecoder(PRINT, model)
    assert decoder.decode(emissions(PRINT, doubt(SPOKEN, 13, {"1": 0.6, "l": 0.39}))) == SPOKEN
    steps = doubt("the market, 4", 7, {"c": 0.9, "k": 0.09})
    assert decoder.decode(emissions(PRINT, steps)) == "the market, 4"


@pytest.mark.parametrize("options", [{}, {"tokenizer": "chars"}])
def test_korean_in_compatibility_jamo(folder, options):
    labels = ["", " ", *map(chr, range(ord("ㄱ"), ord("ㅣ") + 1))]
    model, text = model_of(folder, "korean", **options), "나는 학교에 간다"
    jamo = RecogniserAlphabet(labels).write(text)
    rows = emissions(labels, doubt(jamo, jamo.index("ㅔ"), {"ㅐ": 0.55, "ㅔ": 0.43}))
    best = fofe.CTCDecoder(labels, model).decode_beams(rows, 1)[0]
    assert (best.text, best.log10_prob) == (jamo, pytest.approx(model.score(text), abs=1e-4))


@pytest.mark.parametrize(
    "name, options, text, right, wrong, read",
    [
        ("arabic and hebrew", {}, "ذَهَبَ الوَلَدُ", "و", "ر", "ذهب الولد"),
        ("arabic and hebrew", {}, "הַיֶלֶד הָלַך", "ד", "ר", "הילד הלך"),
        ("vietnamese", {}, "chúng tôi yêu hoà bình", "à", "á", "chúng tôi yêu hòa bình"),
        ("vietnamese", {"tokenizer": "chars"}, "yêu hoà bình", "à", "á", "yêu hòa bình"),
    ],
)
def test_points_and_tones_are_written_as_heard(folder, name, options, text, right, wrong, read):
    model, labels = model_of(folder, name, **options), ["", *sorted({*text, wrong})]
    rows = emissions(labels, doubt(text, text.index(right), {wrong: 0.55, right: 0.43}))
    best = fofe.CTCDecoder(labels, model).decode_beams(rows, 1)[0]
    assert (best.text, best.log10_prob) == (text, pytest.approx(model.score(read), abs=1e-4))


def test_right_to_left_text_in_visual_order(folder, caplog):
    model, text = model_of(folder, "arabic and hebrew"), "ذهب الولد 12.5 إلى new york المدرسة"
    visual = "المدرسة"[::-1] + " new york " + "إلى"[::-1] + " 12.5 " + "ذهب الولد"[::-1]
    labels = ["", *sorted(set(text))]
    rows = emissions(labels, doubt(visual, visual.index("ر"), {"د": 0.55, "ر": 0.43}))
    stated = fofe.CTCDecoder(labels, model, visual_order=True)
    best = stated.decode_beams(rows, 1)[0]
    assert stated.decode(rows) == best.text == text
    assert [word.text for word in best.words] == text.split() and "visual" not in caplog.text
    starts = {word.text: word.start for word in best.words}
    assert starts["new"] == 2 * visual.index("new") and starts["المدرسة"] == 0
    assert fofe.CTCDecoder(labels, model).decode(rows) == visual
    assert "visual_order=True" in caplog.text
    assert fofe.CTCDecoder(labels, model, visual_order=False).decode(rows) != visual
    with pytest.raises(fofe.FofeError, match="cannot be streamed"):
        stated.stream()


def test_the_share_of_known_words_is_said_once_if_it_is_low(model, caplog):
    fofe.CTCDecoder(LABELS, model).decode(emissions(LABELS, SPOKEN + " zorvik"))
    assert not caplog.records
    rows = emissions(LABELS, "der markt fiel the heute")
    fofe.CTCDecoder(LABELS, model).decode_batch([rows, rows])
    assert caplog.text.count("knows 20% of the 5 words") == len(caplog.records) == 1


@pytest.mark.parametrize("sure", [0.9, 0.99999])
@pytest.mark.parametrize("kind", ["letters", "prefix", "at signs", "sounds"])
def test_a_word_outside_the_lexicon_costs_that_word_alone(model, kind, sure):
    words, draw = "the popular market fell sharply".split(), random.Random(0)
    split = {"letters": lambda word, _: [*word, " "], "sounds": lambda word, _: list(word.upper())}
    pieces = {word: (split | KINDS)[kind](word, draw) for word in words}
    tail = (split | KINDS)[kind]("zizi", draw)[kind == "prefix" :]
    stem = pieces["popular"][: -1 if kind in ("letters", "at signs") else None]
    stem += [pieces["popular"][-1] + "@@"] if kind == "at signs" else []
    stem += ["r"] * (kind == "prefix")
    lexicon = {word: [pieces[word]] for word in words if word != "popular"}
    lexicon["popularize"] = [stem + tail]
    labels = [
        "",
        *sorted(
            {label for (spelling,) in lexicon.values() for label in spelling} | {*pieces["popular"]}
        ),
    ]
    rows = emissions(labels, [label for word in words for label in pieces[word]], sure=sure)
    found = fofe.CTCDecoder(labels, model, lexicon=lexicon).decode(rows).split()
    assert found[0] == "the" and found[-3:] == words[-3:] and len(found) <= 5


@pytest.mark.parametrize("line", ["{} 1.0\t{}", "{} 1 {}", "{}\t0,5\t{}", "{} 1 0.2 1.4 0.9 {}"])
def test_a_lexicon_with_probabilities(model, tmp_path, line):
    lines = [line.format(word, " ".join(word + "|")) for word in SPOKEN.split()]
    (tmp_path / "lexiconp.txt").write_text("\n".join(lines))
    decoder = fofe.CTCDecoder(LABELS, model, lexicon=tmp_path / "lexiconp.txt")
    assert decoder.decode(emissions(LABELS, SPOKEN)) == SPOKEN


def test_pruning_follows_the_weights_unless_it_is_given(model):
    rows = emissions(LABELS, doubt(SPOKEN, 7, {"c": 0.9998, "k": 0.00015}), sure=0.99999)
    decoder = fofe.CTCDecoder(LABELS, model)
    assert (
        "marcet" in decoder.decode(rows) and decoder.replace(lm_weight=1.5).decode(rows) == SPOKEN
    )
    assert decoder.replace(label_threshold=7).replace(lm_weight=1.5).decode(rows) != SPOKEN
