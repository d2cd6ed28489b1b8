"""Seeded texts with enough grammar for a small model to learn in a second."""

import random

NOUNS = [f"{a}{b}" for a in ("ba", "ko", "mi", "ru", "te", "zo") for b in "lnrstvdgkmp"]
VERBS = [f"{a}{b}s" for a in ("fa", "hu", "pe", "wi") for b in "lnrtvdgkm"]


def sentences(count, seed=0):
    """Each noun has its own few verbs, and the last word echoes the first."""
    draw = random.Random(seed)
    lines = []
    for _ in range(count):
        if draw.random() < 0.15:
            lines.append(draw.choice(["the market fell sharply", "the market rose slowly"]))
            continue
        noun = int(len(NOUNS) * draw.random() ** 2)
        first, last = draw.choice([("today", "again"), ("once", "before")])
        verb = VERBS[(noun + draw.randrange(2)) % len(VERBS)]
        lines.append(f"{first} the {NOUNS[noun]} {verb} a {draw.choice(NOUNS)} {last}")
    return lines


def prose(count, seed=0, words=1000):
    """Distinct lines, in which a word is either common or one that often follows the last."""
    draw, lines = random.Random(seed), {}
    while len(lines) < count:
        line = [0]
        for _ in range(draw.randint(7, 20)):
            common = int(words ** draw.random())
            line.append(common if draw.random() < 0.6 else (11 * line[-1] + common % 3) % words)
        lines[" ".join(NOUNS[word % 66] + VERBS[word // 66] for word in line[1:])] = None
    return list(lines)


LANGUAGES = {
    "de": [
        "Die Größe der Häuser überrascht uns jedes Jahr",
        "Für schöne Grüße aus Köln danke ich Ihnen herzlich",
        "Wir müssen früh über die große Brücke gehen",
        "Der Bäcker öffnet später als die Mühle",
    ],
    "ru": [
        "Сегодня утром мой старый друг пришёл к нам домой",
        "Мы долго говорили о новой книге и о погоде",
        "Вечером дети играли во дворе около большой реки",
        "Этот город всегда был самым красивым на свете",
    ],
    "zh": [
        "我们 今天 早上 在 学校 里 看到 了 一个 新 的 老师",
        "他 说 这个 城市 的 人 都 很 喜欢 中国 的 历史",
        "大家 可以 在 下午 一起 到 公园 去 运动",
        "因为 时间 不 多 所以 我们 要 开始 工作 了",
    ],
}
