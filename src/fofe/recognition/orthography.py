"""The map between a recogniser's spelling and a model's: case, punctuation, Unicode forms, spaces.

Only the model reads the mapped text. What a user gets back keeps the recogniser's spelling.
"""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress, groupby
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fofe.engine.contract import NO_CONTEXT, Ids
from fofe.engine.token_ids import ModelTokenizer
from fofe.recognition import scripts
from fofe.recognition.coverage import Match
from fofe.recognition.labels import Labels
from fofe.text.alphabet import (
    APOSTROPHES,
    HYPHENS,
    Alphabet,
    fold,
    has_unspaced,
    is_punctuation,
    is_turkic,
    lower,
    unspaced_runs,
    upper,
)
from fofe.text.segments import characters
from fofe.text.tokenizer import END, END_ID, SPACE, START, UNKNOWN, UNKNOWN_ID

log = logging.getLogger("fofe")

_CLITIC = re.compile(rf"(?i)(?=n[{APOSTROPHES}]t$)|(?=[{APOSTROPHES}])|(?<=[{APOSTROPHES}])")
_IN_A_NUMBER = re.compile(r"(?<=\d)(?=[^\w\s]\d)")
_MARKERS = {START: START, END: END, UNKNOWN: UNKNOWN, "[unk]": UNKNOWN, "⁇": UNKNOWN}
_LONGEST_WORD = 16  # characters, of a word that is looked for in unspaced text
_MOST_REMEMBERED = 1 << 17  # words
_POINTED_SHARE = 0.3  # of its tokens, below which a model's text counts as having no vowel points


class Scorer(Protocol):
    """What is asked of a model's incremental scorer, which lives in the layer above."""

    @property
    def unigram(self) -> NDArray[np.float32]: ...

    def run(self, context: bytes, ids: Ids, /) -> Any: ...


class Orthography:
    """How a model should read what one recogniser writes.

    Where several of the model's words are written alike, as `Die` and `die` are in capitals, the
    likeliest is taken. Pass `model.scorer`, which has the unigram probabilities, for that; without
    it the vocabulary's order decides, which follows frequency only among the commonest words.
    """

    def __init__(
        self, tokenizer: ModelTokenizer, labels: Labels | None, scorer: Scorer | None = None
    ) -> None:
        self._tokenizer, self._labels, self._scorer = tokenizer, labels, scorer
        self._sample: Counter[str] = Counter()
        self._remembered: dict[str, str] = {}
        self._lacking: dict[re.Pattern[str], bool] = {}

    @classmethod
    def of_text(
        cls, tokenizer: ModelTokenizer, texts: Iterable[str], scorer: Scorer | None = None
    ) -> "Orthography":
        """For a recogniser that is known only by what it wrote."""
        orthography = cls(tokenizer, None, scorer)
        orthography._sample = Counter(word for text in texts for word in text.split())
        return orthography

    # The recogniser's side

    def comparable(self, text: str) -> str:
        """A text of the recogniser's, less the distinctions that the model's text does not make.

        Those are vowel points, and the shapes of an Arabic letter at each place in a word.
        """
        if text.isascii():
            return text
        if scripts.PRESENTATION_FORMS.search(text) and self._lacks(scripts.PRESENTATION_FORMS):
            text = scripts.PRESENTATION_FORMS.sub(
                lambda m: unicodedata.normalize("NFKC", m[0]), text
            )
        if scripts.VOWEL_POINTS.search(text) and self._lacks(scripts.VOWEL_POINTS):
            text = scripts.VOWEL_POINTS.sub("", text)
        return text

    @cached_property
    def _theirs(self) -> scripts.RecogniserAlphabet:
        words = (word for word in self._sample if word.lower() not in _MARKERS)
        texts = self._labels.letters if self._labels else words
        has_bytes = self._labels is not None and self._labels.has_bytes
        return scripts.RecogniserAlphabet(map(self.comparable, texts), has_bytes)

    @property
    def has_both_cases(self) -> bool:
        """Whether the recogniser writes capitals as well as small letters."""
        return self._theirs.case == "mixed"

    @cached_property
    def _comparable_labels(self) -> Labels | None:
        labels = self._labels
        return labels and replace(labels, texts=tuple(map(self.comparable, labels.texts)))

    # The model's side

    @cached_property
    def _unigram(self) -> NDArray[np.float64]:
        if self._scorer is None:  # Zipf's law
            return -np.log10(np.arange(1, len(self._tokenizer.vocabulary) + 1))
        return self._scorer.unigram.astype(float)

    @cached_property
    def _ranked(self) -> tuple[list[int], list[str]]:
        """The id and the text of each real token, the likeliest first."""
        vocabulary = self._tokenizer.pieces
        order = np.argsort(-self._unigram, kind="stable")
        ids = order[order > END_ID].tolist()
        splitter, every = self._tokenizer.splitter, " ".join(vocabulary)
        if splitter.lowercase and splitter.lower(every) != every:  # it was not trained so
            ids = [i for i in ids if splitter.lower(vocabulary[i]) == vocabulary[i]]
        if self._tokenizer.whole_words:
            return ids, [vocabulary[i] for i in ids]
        ids = [i for i in ids if vocabulary[i].strip(SPACE)]
        return ids, [vocabulary[i].strip(SPACE) for i in ids]

    @cached_property
    def _ours(self) -> Alphabet:
        return Alphabet(self._ranked[1])

    def _lacks(self, pattern: re.Pattern[str]) -> bool:
        """Whether little of the model's text has these characters."""
        if pattern not in self._lacking:
            ids, texts = self._ranked
            shares = 10 ** self._unigram[ids]
            found = np.array([bool(pattern.search(text)) for text in texts], bool)
            self._lacking[pattern] = shares[found].sum() < _POINTED_SHARE * shares.sum()
        return self._lacking[pattern]

    @cached_property
    def _is_korean(self) -> bool:
        return scripts.has_syllables("".join(self._ours.chars))

    @cached_property
    def _is_vietnamese(self) -> bool:
        return scripts.is_vietnamese(self._ours)

    @cached_property
    def _other_tone_placements(self) -> frozenset[str]:
        """The Vietnamese syllables that a subword or character model's text spells otherwise."""
        if self._tokenizer.whole_words or self._scorer is None or not self._is_vietnamese:
            return frozenset()
        scorer, ways = self._scorer, [scripts.toned_syllables(first) for first in (False, True)]

        def score(syllables: list[str]) -> float:
            return float(scorer.run(NO_CONTEXT, self._tokenizer.ids(" ".join(syllables)))[0].sum())

        return frozenset(min(ways, key=score))

    def has_seen(self, text: str) -> bool:
        """Whether the model's text had all the letters of this part of a word."""
        letters = filter(str.isalpha, self._in_our_letters(text))
        return self._ours.chars.issuperset(letters) or self.is_split_syllable(text)

    def is_split_syllable(self, text: str) -> bool:
        """Whether it is Korean jamo, which the model knows only within syllables."""
        return scripts.is_jamo(text) and self._is_korean

    @cached_property
    def _turkic(self) -> bool:
        splitter = self._tokenizer.splitter
        return splitter.dotless_i or (splitter.rules == 1 and is_turkic(self._ranked[1]))

    @cached_property
    def _folded(self) -> dict[str, int]:
        ids, texts = self._ranked
        keys = fold("\n".join(texts), self._turkic).split("\n")
        return dict(zip(reversed(keys), reversed(ids), strict=True))

    # From the model's spelling to the recogniser's

    def _forms(self, words: Iterable[str], roughly: bool) -> Iterator[list[str]]:
        """Ways in which the recogniser may write these words; the closest first."""
        theirs, turkic = self._theirs, self._turkic
        lines = unicodedata.normalize("NFC", "\n".join(words))
        if roughly:  # 3.5 without its point is another number, so it is made unspellable
            lines = _IN_A_NUMBER.sub("\0", lines)
        cased = [theirs.in_case(lines, turkic)]
        if theirs.case == "mixed":
            small = lower(lines, turkic)
            titles = re.sub("(?m)^i", "İ", small) if turkic else small
            cased += [small, "\n".join(map(str.capitalize, titles.split("\n")))]
        if theirs.case != "lower":
            cased.append(upper(lines, turkic))
        if not lines.isascii() and self._is_vietnamese:
            cased += list(map(scripts.with_other_tone_placement, cased))
        for text in dict.fromkeys(cased):
            yield theirs.write(unicodedata.normalize("NFC", text), roughly).split("\n")

    def _respelled(self, words: Sequence[str]) -> tuple[dict[str, int], NDArray[np.bool_]]:
        """`respell`, and whether each word can be spelled at all."""
        found: dict[str, int] = {}
        spelled = np.zeros(len(words), bool)
        for roughly in (False, True):
            places = np.flatnonzero(~spelled).tolist()
            for forms in self._forms(map(words.__getitem__, places), roughly) if places else ():
                if self._comparable_labels:
                    fits = self._comparable_labels.spellable(forms)
                else:
                    fits = [bool(form) and self._theirs.chars.issuperset(form) for form in forms]
                for form, place in compress(zip(forms, places, strict=True), fits):
                    found.setdefault(form, place)
                spelled[places] |= fits
        return found, spelled

    def respell(self, words: Sequence[str]) -> dict[str, int]:
        """Each way in which the labels can spell one of `words`, to the first such word's place."""
        return self._respelled(words)[0]

    @cached_property
    def _vocabulary(self) -> tuple[dict[str, int], NDArray[np.bool_]]:
        """`words`, and whether the labels can spell each of the ranked tokens."""
        ids, texts = self._ranked
        if not self._tokenizer.whole_words:
            if self._labels and self._labels.has_bytes:
                return {}, np.ones(len(ids), bool)
            forms = zip(*self._forms(texts, roughly=True), strict=True)
            covers = self._theirs.chars.issuperset
            return {}, np.array([any(map(covers, filter(None, each))) for each in forms], bool)
        found, spelled = self._respelled(texts)
        return dict(zip(found, map(ids.__getitem__, found.values()), strict=True)), spelled

    def words(self) -> dict[str, int]:
        """Each word of the vocabulary that the labels can spell, as they spell it, to its id.

        Labels of both cases spell a word in several ways. A subword or character model has none.
        The spellings are `comparable` ones.
        """
        return self._vocabulary[0]

    def respelled_words(self) -> list[str]:
        """The recogniser's words that a subword or character model cannot read letter by letter."""
        return list(self.respell(sorted(self._other_tone_placements)))

    # From the recogniser's spelling to the model's

    def to_model(self, text: str) -> str:
        """A word or a text of the recogniser's, as the model should read it.

        One word may become several, or none if it is punctuation that the model has never seen.
        """
        words = text.split()
        if not text.isascii():
            words = self._rejoined(words)
        return " ".join(filter(None, map(self._word, words)))

    def ids(self, word: str, opens_sentence: bool) -> Ids:
        """The tokens that a word of the recogniser's adds to a sentence: one, several, or none."""
        text = self.to_model(word)
        if not text or (self._is_unspaced(text[0]) and not self._spaces_characters):
            return self._tokenizer.ids(text)
        return self._tokenizer.word_ids(text, opens_sentence)

    def letters(self, text: str) -> str:
        """A part of a word, such as a label's text, in the model's letters and case."""
        if self.is_split_syllable(text) and not scripts.has_syllables(self._in_our_letters(text)):
            return scripts.conjoining_jamo(text)
        text = self._in_our_letters(text)
        if self._tokenizer.whole_words:
            return text
        unseen = filter(is_punctuation, set(text) - self._ours.chars)
        return text.translate({ord(mark): "" if mark in APOSTROPHES else " " for mark in unseen})

    def key(self, word: str) -> str:
        """Alike for a word in either spelling. The key of its beginning begins its key."""
        return unicodedata.normalize("NFD", fold(word, self._turkic))

    def _rejoined(self, words: list[str]) -> list[str]:
        """A space within unspaced text is one segmenter's opinion, and the model has its own."""
        joined = words[:1]
        for word in words[1:]:
            if self._is_unspaced(joined[-1][-1]) and self._is_unspaced(word[0]):
                joined[-1] += word
            else:
                joined.append(word)
        return joined

    def _is_unspaced(self, char: str) -> bool:
        return char >= "\u2e80" and has_unspaced(char)  # Thai spaces separate phrases, and stay

    def _word(self, word: str) -> str:
        if (known := self._remembered.get(word)) is not None:
            return known
        if len(self._remembered) > _MOST_REMEMBERED + len(self._sample):
            self._remembered.clear()
        if word.lower() in _MARKERS:
            mapped = _MARKERS[word.lower()]
        elif self._tokenizer.whole_words:
            mapped = " ".join(self._as_words(word))
        else:
            mapped = self._as_pieces(word)
        self._remembered[word] = mapped
        return mapped

    def _find(self, word: str) -> int | None:
        """The id of the one token that a word stands for."""
        if (found := self.words().get(word)) is not None:
            return found
        return self._folded.get(fold(self._tokenizer.splitter.normalize(word), self._turkic))

    def _known(self, *parts: str) -> list[str]:
        """The model's word for each part, if it has them all."""
        ids = [found for found in map(self._find, parts) if found is not None]
        return [self._tokenizer.vocabulary[i] for i in ids] if len(ids) == len(parts) else []

    @cached_property
    def _quotes(self) -> bool:
        """Whether an apostrophe at a word's edge may be a quotation mark."""
        marks = set(filter(is_punctuation, self._theirs.chars)) - set(APOSTROPHES + HYPHENS)
        return bool(marks) or self._ours.chars.isdisjoint(APOSTROPHES)

    def is_mark(self, char: str) -> bool:
        """Whether it is punctuation that stands outside the recogniser's words, or between them."""
        return is_punctuation(char) and (self._quotes or char not in APOSTROPHES)

    def _as_words(self, word: str) -> list[str]:
        if known := self._known(word):
            return known
        if word.isascii() and word.isalpha():  # it has no other reading
            return [self._in_our_letters(word)]
        tokens = self._tokenizer.tokens(self.comparable(word))
        if len(tokens) != 1:  # the model's tokeniser splits it
            return [inner for token in tokens for inner in self._as_word(token)]
        return self._as_word(tokens[0])

    def _as_word(self, word: str) -> list[str]:
        """The first reading that the model knows: whole, without outer marks, or in parts."""
        if known := self._known(word):
            return known
        if word in _MARKERS:
            return [_MARKERS[word]]
        if len(runs := unspaced_runs(word)) > 1:
            readers = self._as_word, self._segmented
            return [w for at, run in enumerate(runs) if run for w in readers[at % 2](run)]
        runs = ["".join(run) for _, run in groupby(word, self.is_mark)]
        if all(map(self.is_mark, word)):
            return [known for mark in word for known in self._known(mark)]
        if self.is_mark(word[0]):
            return self._as_word(runs[0]) + self._as_word(word[len(runs[0]) :])
        if self.is_mark(word[-1]):
            return self._as_word(word[: -len(runs[-1])]) + self._as_word(runs[-1])
        for reading in self._readings(word):
            if known := self._known(*reading):
                return known
        return [self._in_our_letters(word)]

    def _readings(self, word: str) -> Iterator[list[str]]:
        """Other ways to write a word, in which a model's text may have had it."""
        for cut in _CLITIC.finditer(word):  # do n't, l' homme
            yield [word[: cut.start()], word[cut.start() :]]
        if _IN_A_NUMBER.search(word):
            return
        yield [self._ours.write(self._in_our_letters(word), roughly=True)]
        # An apostrophe is a letter to a model that has it.
        letters = "" if self._ours.chars.isdisjoint(APOSTROPHES) else APOSTROPHES
        runs = groupby(word, lambda char: is_punctuation(char) and char not in letters)
        parts = [("".join(run), mark) for mark, run in runs]
        if len(parts) > 1:
            yield [part for part, mark in parts if not mark]
            yield ["".join(part for part, mark in parts if not mark)]

    def _segmented(self, run: str) -> list[str]:
        """The likeliest words, by their unigram probabilities, that make up unspaced text."""
        chars = characters(run, rules=2)
        unknown = self._least_likely - 1
        best = [(0.0, 0)]  # for each place: the best score up to it, and where its last word starts
        for end in range(1, len(chars) + 1):
            options = [(best[end - 1][0] + unknown, end - 1)]
            for start in range(max(0, end - _LONGEST_WORD), end):
                if (found := self.words().get("".join(chars[start:end]))) is not None:
                    options.append((best[start][0] + self._unigram[found], start))
            best.append(max(options))
        words, end = [], len(chars)
        while end:
            word, end = "".join(chars[best[end][1] : end]), best[end][1]
            words += self._known(word) or [word]
        return words[::-1]

    @cached_property
    def _least_likely(self) -> float:
        return float(self._unigram.min())

    def _in_our_letters(self, word: str) -> str:
        word = unicodedata.normalize("NFC", self.comparable(word))
        if not word.isascii() and self._is_korean:
            word = scripts.syllables_of_jamo(word)
        if self._ours.case != "mixed":
            word = self._ours.in_case(word, self._turkic)
        elif self._theirs.case == "upper":
            word = lower(word, self._turkic)
        return self._ours.write(word)

    def _as_pieces(self, word: str) -> str:
        """For a subword or character model, which can read any word in its own letters."""
        if not word.isascii() and lower(word, False) in self._other_tone_placements:
            word = scripts.with_other_tone_placement(unicodedata.normalize("NFC", word))
        words = self._tokenizer.splitter.words(self.letters(word))
        if self._ours.case == "mixed" and self._theirs.case != "mixed":
            words = list(map(self._likeliest_case, words))
        if self._spaces_characters:
            runs = [unspaced_runs(word) for word in words]
            words = [" ".join(r) if at % 2 else r for each in runs for at, r in enumerate(each)]
        return " ".join(filter(None, words))

    @cached_property
    def _spaces_characters(self) -> bool:
        """Whether the model's text had a space between any two Chinese characters."""
        some = [text for text in self._ranked[1][:200] if self._is_unspaced(text[0])][:20]
        if self._scorer is None or not some:
            return False
        spaced, joined = (
            self._scorer.run(NO_CONTEXT, self._tokenizer.ids(between.join(some)))[0].sum()
            for between in (" ", "")
        )
        return bool(spaced > joined)

    def _likeliest_case(self, word: str) -> str:
        def score(form: str) -> tuple[int, float]:
            ids = self._tokenizer.word_ids(form, False)
            scores = self._scorer.run(NO_CONTEXT, ids)[0] if self._scorer else self._unigram[ids]
            return -int((ids == UNKNOWN_ID).sum()), float(scores.sum())

        return max((word, upper(word[:1], self._turkic) + word[1:]), key=score)

    # Whether the two suit each other

    def report(self, refuse: bool = True) -> float:
        """Log the share of words that the two have in common, and return it.

        If the model could have no effect, that is an error, or without `refuse` a warning.
        """
        match = self._match_of_labels() if self._labels else self._match_of_text()
        match.report(refuse)
        if self._labels and self._tokenizer.whole_words and not self._labels.separates_words:
            log.warning(
                "no label is a word delimiter, so each output is one word. "
                "Pass the delimiter's name or index as `gap=` (--gap)."
            )
        return match.share

    def _match_of_labels(self) -> Match:
        ids, texts = self._ranked
        unit, measured = (
            "words" if self._tokenizer.whole_words else "tokens",
            self._scorer is not None,
        )
        return Match.of_labels(texts, self._vocabulary[1], self._unigram[ids], measured, unit)

    def _match_of_text(self) -> Match:
        known = total = 0
        for word, count in self._sample.items():
            ids = self._tokenizer.ids(self._word(word))
            if (
                not self._tokenizer.whole_words
            ):  # bytes can spell anything, so its letters must tell
                letters = "".join(self._word(word).split())
                ids = np.array([char in self._ours.chars for char in letters], np.uint32)
            known, total = known + count * int(np.count_nonzero(ids)), total + count * len(ids)
        letters = "".join(filter(str.isalpha, self._theirs.chars))
        foreign = bool(letters) and self._ours.chars.isdisjoint(self._in_our_letters(letters))
        unit = "words" if self._tokenizer.whole_words else "characters"
        return Match.of_text(self._sample, known, total, foreign, unit)
