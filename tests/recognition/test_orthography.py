import logging
import string
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scripts import model_of

from fofe.errors import InputError
from fofe.recognition import scripts
from fofe.recognition.labels import Labels
from fofe.recognition.orthography import Orthography

SMALL, CAPITAL = string.ascii_lowercase, string.ascii_uppercase
WORDS = {"tokenizer": "words", "lowercase": True}
BARE = WORDS | {"drop_punctuation": True}
CHARS = {"tokenizer": "chars"}
JAMO = "".join(map(chr, range(ord("ㄱ"), ord("ㅣ") + 1)))


def orthography(model, letters):
    return Orthography(model.tokenizer, Labels.read(["", " ", *letters]), model.scorer)


@pytest.mark.parametrize(
    "name, options, letters, written, read",
    [
        ("german", {}, SMALL, "die katze ist im haus", "Die Katze ist im Haus"),
        ("german", {}, CAPITAL, "DIE STRASSE IST GROSS", "Die Straße ist groß"),
        ("german", {}, CAPITAL + "ß", "STRAßE STRASSE", "Straße Straße"),
        ("german", {}, SMALL + CAPITAL + ".", "die Die katze Ist.", "die Die Katze ist"),
        ("german", {}, CAPITAL, "MAUS <UNK>", "maus <unk>"),
        ("german", CHARS, CAPITAL, "KATZE IST", "Katze ist"),
        ("turkish", {}, "IİŞKRMASTNBUL", "IRMAK", "Irmak"),
        ("turkish", WORDS, "IİŞKRMASTNBUL", "IŞIK İSTANBUL", "ışık istanbul"),
        ("turkish", WORDS, CAPITAL, "ISIK ISTANBUL", "ışık istanbul"),
        ("mixed", WORDS, "ΛΟΓΣΠΡΧΗ", "ΛΟΓΟΣ ΠΡΟΣΟΧΗ", "λόγος προσοχή"),
        ("mixed", WORDS, "λόγοσ", "λόγοσ", "λόγος"),
        ("mixed", WORDS, "میخواه", "میخواهم", "می\u200cخواهم"),
        ("french", BARE, SMALL + "-", "un rendez-vous -", "un rendez vous"),
        ("french", WORDS, SMALL + "-!", "rendez-vous!", "rendez - vous"),
        ("french", {}, SMALL + "-,", "rendez-vous,", "rendez-vous"),
        ("french", {}, SMALL + "'\u0301", "aujourd'hui cafe\u0301", "aujourd’hui café"),
        ("french", WORDS, SMALL + "’", "aujourd’hui cafe", "aujourd'hui café"),
        ("english", {}, SMALL + CAPITAL + "-“”", "“The sheep-ship”", "the sheep ship"),
        ("english", CHARS, CAPITAL + "-.", "SHEEP-SHIP.", "sheep ship"),
        ("treebank", {}, SMALL + "'-.,", "well, don't ship's", "well , do n't ship 's"),
        ("treebank", {}, SMALL + "-.35", "e-mail 3.5", "email 3.5"),
        ("chinese by character", {}, "今天气", "今天 天气", "今 天 天 气"),
        ("chinese by word", {}, "今天气很好。", "今 天天气很好。", "今天 天气 很 好"),
        ("chinese", CHARS, "今天气", "今天 天气", "今天天气"),
        (
            "korean",
            {},
            JAMO,
            "ㅎㅏㄱㄱㅛㅇㅔ ㅇㅣㄺㄴㅡㄴㄷㅏ ㄱㅏㅇㅇㅏㅈㅣ",
            "학교에 읽는다 강아지",
        ),
        (
            "korean",
            {},
            "ㄱㄴㄷㄹㅇㅏㅗㅡㅣ",
            "ㅇㅣㄹㄱㄴㅡㄴㄷㅏ ㄱㅗㅏㅇㅣㄹㅇㅣ",
            "읽는다 과일이",
        ),
        ("korean", CHARS, JAMO, "ㅎㅏㄱㄱㅛㅇㅔ", "학교에"),
        ("arabic and hebrew", {}, sorted(set("ذَهَبَهَيֶלֶדיהל")), "ذَهَبَ הַיֶלֶד", "ذهب הילד"),
        ("arabic and hebrew", {}, "ﺫﻫﺐ", "ﺫﻫﺐ", "ذهب"),
        ("vietnamese", {}, SMALL + "àẻòỏ", "hoà khoẻ hòa", "hòa khỏe hòa"),
        ("vietnamese", CHARS, SMALL + "àẻòỏ", "hoà khoẻ hòa", "hòa khỏe hòa"),
        ("thai by word", {}, sorted(set("วันนี้อากาศ")), "วันนี้อากาศ", "วันนี้ อากาศ"),
    ],
)
def test_the_model_reads_its_own_spelling(folder, name, options, letters, written, read):
    model = model_of(folder, name, **options)
    mapping = orthography(model, letters)
    assert mapping.to_model(written) == read
    for word, token in mapping.words().items():
        assert set(word) <= set(mapping.comparable("".join(letters)))
        assert mapping.to_model(word) == model.vocabulary[token]


def test_words_are_those_that_the_pieces_can_spell(folder):
    model = model_of(folder, "german")
    labels = Labels.read(["<blk>", "▁ha", "us", "▁is", "▁t", "▁die"])
    words = Orthography(model.tokenizer, labels).words()
    assert {word: model.vocabulary[i] for word, i in words.items()} == {
        "haus": "Haus",
        "die": "Die",
    }


@given(st.text("aäÄßẞİıiI σςΣ'’-.,3今天ก\u0301\u200b\u200c<>", max_size=12))
def test_any_text_is_read_alike_in_both_unicode_forms(folder, text):
    for model in (model_of(folder, "german"), model_of(folder, "german", **CHARS)):
        mapping = Orthography.of_text(model.tokenizer, [text], model.scorer)
        composed, decomposed = (unicodedata.normalize(form, text) for form in ("NFC", "NFD"))
        assert mapping.to_model(composed) == mapping.to_model(decomposed)


@given(st.text(st.characters(min_codepoint=ord("가"), max_codepoint=ord("힣")), max_size=5))
def test_korean_survives_the_way_through_jamo(word):
    jamo = scripts.RecogniserAlphabet([JAMO]).write(word)
    assert set(jamo) <= set(JAMO) and scripts.syllables_of_jamo(jamo) == word
    assert unicodedata.normalize("NFC", scripts.as_finals(scripts.conjoining_jamo(jamo))) == word


def test_the_share_that_can_be_spelled_is_logged(folder, caplog):
    model = model_of(folder, "english")
    with caplog.at_level(logging.INFO, "fofe"):
        assert orthography(model, SMALL.replace("w", "")).report() == pytest.approx(10 / 12)
        assert Orthography.of_text(model.tokenizer, ["The ship, the boat."]).report() == 0.75
    assert "can spell 83.3% of the model's 12 words" in caplog.text
    assert "knows 75.0% of the recogniser's words" in caplog.text


@pytest.mark.parametrize("options", [{}, CHARS])
def test_a_model_that_could_have_no_effect_is_refused(folder, options):
    model = model_of(folder, "english", **options)
    for mapping in (orthography(model, "абвгд"), Orthography.of_text(model.tokenizer, ["今天好"])):
        with pytest.raises(InputError, match="could have no effect"):
            mapping.report()
