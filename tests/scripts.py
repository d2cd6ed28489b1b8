"""Small texts in several scripts, and models that know them by heart."""

import functools

from conftest import SMALL

import fofe

TEXTS = {
    "german": [
        "Die Katze ist im Haus",
        "Das Haus ist alt",
        "Der Hund ist im Garten",
        "Die Straße ist groß",
        "Die Katze sieht die Straße",
    ],
    "french": [
        "il a un rendez-vous demain",
        "il peut venir demain",
        "il vient aujourd’hui au café",
    ],
    "turkish": [
        "İstanbul çok güzel",
        "ben istanbul yolundayım",
        "Işık çok parlak",
        "bu ışık çok güzel",
        "Irmak çok soğuk",
    ],
    "mixed": ["من می\u200cخواهم بروم", "il vient aujourd’hui", "η προσοχή είναι καλή", "ο λόγος"],
    "hindi": ["मैं किताब पढ़ता हूँ", "मैं पानी पीता हूँ", "वह किताब लिखती है", "हम दिल्ली जाते हैं"],
    "chinese": ["我们去学校", "今天天气很好", "他的号码很长", "大家都笑了"],
    "chinese by character": ["我 们 去 学 校", "今 天 天 气 很 好", "他 的 号 码 很 长"],
    "chinese by word": ["我们 去 学校", "今天 天气 很 好", "他 的 号码 很 长"],
    "thai by word": ["วันนี้ อากาศ ดี มาก", "ฉัน ไป โรงเรียน ทุก วัน"],
    "korean": ["나는 학교에 간다", "밥을 먹고 책을 읽는다", "오늘 과일이 좋다"],
    "arabic and hebrew": ["ذهب الولد إلى المدرسة", "قرأت البنت الكتاب", "הילד הלך לבית הספר"],
    "vietnamese": ["chúng tôi yêu hòa bình", "sức khỏe rất tốt", "cô giáo dạy hóa học"],
    "english": ["the ship left the harbour", "we waited for the train", "they sheep are grazing"],
    "treebank": ["we do n't know the ship 's name", "an email costs 35 cents", "well , no ."],
}


@functools.cache
def model_of(folder, name, **options):
    path = folder / f"{'-'.join(map(str, [name, *options.items()]))}.fofe"
    settings = SMALL | {"epochs": 6, "batch_tokens": 128, "quiet": True} | options
    return fofe.train(iter(TEXTS[name] * 100), path, **settings)
