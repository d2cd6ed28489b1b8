import sys

import pytest
from conftest import finished

from fofe.reading.sentences import split_sentences


@pytest.mark.parametrize(
    "marked",
    [
        "मैं घर गया। |वह स्कूल गई।",
        "उसने कहा “चलो।” |हम गए ।|धर्मक्षेत्रे ॥१॥ |I went. |यह किताब. |वह घर",
        "یہ کتاب ہے۔ |وہ گھر گیا۔",
        "هل أنت بخير؟ |نعم أنا بخير.",
        "حقا؟! |قال «لماذا؟»، ثم جاء د. أحمد.",
        "ሰላም ነው። |ደህና ነኝ።",
        "Τι κάνεις; |Είμαι καλά\u037e |Ναι; όχι.",
        "Բարեւ։ |Ես լավ եմ: |Իսկ դու",
        "ខ្ញុំទៅសាលា។|ខ្ញុំញ៉ាំបាយ ។ល។ ហើយ។",
        "မင်္ဂလာပါ၊ နေကောင်းလား။ |ကောင်းပါတယ်။",
        "მე მივდივარ. |ის მოდის.",
        "今日は晴れ．|気温は３．５度｡|はい",
        "Take α; Then Dr. Núñez said: “Stop.” |He left… and so on.",
    ],
)
def test_sentences_end_as_their_script_ends_them(marked):
    expected = [sentence.strip() for sentence in marked.split("|")]
    assert list(split_sentences([marked.replace("|", "")])) == expected


def test_english_needs_no_unicode_tables():
    program = (
        "import sys; from fofe.reading.sentences import split_sentences as split;"
        "print(len(list(split(['It\\u2019s a caf\\xe9. Go in.']))), 'regex' in sys.modules)"
    )
    assert finished([sys.executable, "-c", program]).ok.split() == ["2", "False"]


def test_a_leading_space_stays_with_every_sentence_of_its_paragraph():
    """Whisper's tokeniser makes another token of a word after a space."""
    lines = [" It rained. We left", "at noon.", "", "    It rained. We left.", "", "It did. So?"]
    assert list(filter(None, split_sentences(lines))) == [
        *(" It rained.", " We left at noon."),
        *("It rained.", "We left.", "It did.", "So?"),
    ]
