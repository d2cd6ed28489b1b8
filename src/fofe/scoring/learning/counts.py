"""The weighted n-gram counts of a user's text, and the words in it that the model lacks.

An occurrence weighs more the more it surprised the model, since what the model expects needs no
help. A first occurrence weighs little, since most n-grams never come again. Weights are whole
numbers, so a context's total is exact. This is the reference implementation of
csrc/learning/counts.cpp.
"""

from dataclasses import dataclass, field

from fofe.scoring.learning.learned_file import NO_WORD, LearnedFile, Row
from fofe.scoring.predict.letter_case import LetterCase
from fofe.scoring.protocol import Scorer
from fofe.text.markers import END, START, UNKNOWN
from fofe.text.tokenizer import END_ID, UNKNOWN_ID

Latest = tuple[int, int]  # the latest two tokens, the earlier first; either may be NO_WORD

WHOLE = 1024  # the weight of an occurrence that was a full surprise
# The contexts of the words that the model knows, of the new ones, and of a sentence's first.
KNOWN_WORDS, NEW_WORDS, SENTENCE_START = (
    (NO_WORD, NO_WORD),
    (UNKNOWN_ID, NO_WORD),
    (NO_WORD, END_ID),
)

_DEFAULT_CAPACITY = 100_000
# By the number of words in the context: the probability at which an occurrence has half its
# weight, and what a first occurrence keeps of that.
_HALF_SURPRISE, _FIRST_OCCURRENCE = (1e-3, 3e-2, 3e-1), (0.2, 0.125, 0.2)
_RARE_PROBABILITY, _RECENT_WORDS = 2e-5, 8
_LONGEST_WORD, _MOST_VOTES, _LARGEST = 100, 8, 2**32 - 1


def followed(latest: Latest, word: int) -> Latest:
    return NO_WORD if word == END_ID else latest[1], word


def longer_contexts(latest: Latest) -> list[Latest]:
    """Those of one word and of two, as far as there are words."""
    return [(NO_WORD, latest[1]), latest][: (latest[1] != NO_WORD) * (1 + (latest[0] != NO_WORD))]


def _words(tokens: str) -> list[str]:
    return [token for token in tokens.split() if token != START]


def _aged(value: int) -> int:
    return value - value // 4


@dataclass
class Context:
    count: int = 0  # its occurrences
    total: int = 0
    weights: dict[int, int] = field(default_factory=dict)


class LearnedCounts:
    """`saved` is empty, or comes from `serialize`. A capacity of 0 keeps the saved one.

    Attributes:
        new_words: the id of each word that the model lacks, in the order of the ids.
        recent: the latest rare words that were not first occurrences, the latest first.
    """

    recent: list[int]

    def __init__(self, base: Scorer, saved: bytes, capacity: int) -> None:
        self._base, self._known = base, base.tokenizer.vocabulary
        file = LearnedFile.parse(saved) if saved else LearnedFile(_DEFAULT_CAPACITY, [], [], [])
        self._capacity = capacity or file.capacity
        self._load(file)
        if len(self._entries) > self._capacity:
            self._prune()

    def find(self, tokens: list[str]) -> list[int]:
        """None of them may be <s>."""
        known = self._base.tokenizer.ready_ids(tokens).tolist()
        return [own or self.new_words.get(t, own) for t, own in zip(tokens, known, strict=True)]

    def written_form(self, word: int) -> str:
        return self._forms.get(word, ("", 0))[0]

    def _root_of(self, word: int) -> Latest:
        return KNOWN_WORDS if word < len(self._known) else NEW_WORDS

    def _take_word(self, token: str) -> int:
        """Its id, which is a new one if it had none and can have one."""
        (word,) = self.find([token])
        fits = token != UNKNOWN and len(token.encode()) <= _LONGEST_WORD
        if word == UNKNOWN_ID and fits and self._base.tokenizer.whole_words:
            word = self.new_words[token] = len(self._known) + len(self.new_words)
        return word

    def _has(self, latest: Latest, word: int) -> bool:
        return latest in self.contexts and word in self.contexts[latest].weights

    def _add(self, latest: Latest, word: int, weight: int) -> Context:
        context = self.contexts.setdefault(latest, Context())
        if not (before := context.weights.get(word, 0)):
            self._entries.append((latest, word))
        context.weights[word] = min(before + weight, _LARGEST)
        context.total += context.weights[word] - before
        return context

    def _count(self, latest: Latest, word: int, probability: float) -> None:
        """One occurrence of a word, to which the model gave this probability."""
        if probability < _RARE_PROBABILITY and self._has(self._root_of(word), word):
            self.recent = list(dict.fromkeys([word, *self.recent]))[:_RECENT_WORDS]
        contexts = [self._root_of(word), *longer_contexts(latest)]
        # The longest first, since pruning keeps the newer of two equals.
        for length, words in reversed(list(enumerate(contexts))):
            weight = WHOLE * _HALF_SURPRISE[length] / (_HALF_SURPRISE[length] + probability)
            if not self._has(words, word):
                weight *= _FIRST_OCCURRENCE[length]
            context = self._add(words, word, max(int(weight), 1))
            context.count = min(context.count + 1, _LARGEST)

    def _vote(self, word: int, form: str, opens_sentence: bool) -> None:
        """A capital that opens a sentence says little, so it counts only for a new word."""
        if len(form.encode()) > _LONGEST_WORD:
            return
        if opens_sentence:
            if word >= len(self._known):
                self._forms.setdefault(word, (form, 0))
            return
        usual, votes = self._forms.get(word, (form, 0))
        usual = usual if votes else form
        self._forms[word] = usual, min(votes + 1, _MOST_VOTES) if usual == form else votes - 1

    def learn(self, text: str, written: str) -> None:
        """Takes a sentence's ready tokens. `written` is the same with their capitals, or empty."""
        tokens, forms = _words(text), _words(written)
        if tokens.count(END) == len(tokens):
            return
        forms = forms if len(forms) == len(tokens) else []
        tokens += [END] * (tokens[-1] != END)
        known = self._base.tokenizer.ready_ids(tokens)
        scores = self._base.run(self._base.start_state, known)[0].tolist()
        latest = SENTENCE_START
        for at, token in enumerate(tokens):
            word = int(known[at]) or self._take_word(token)
            if word != UNKNOWN_ID:
                self._count(latest, word, 10 ** scores[at] if word < len(self._known) else 0)
            if word > END_ID and at < len(forms):
                self._vote(word, forms[at], latest[1] == END_ID)
            latest = followed(latest, word)
            if len(self._entries) > self._capacity:
                self._prune()
                latest = NO_WORD, NO_WORD  # the new words have other ids now

    def forget(self, tokens: str) -> bool:
        """Drops all that names any of these tokens, in any case. False if there was nothing."""
        fold = LetterCase(self._base.tokenizer.splitter.dotless_i).fold
        unwanted, spellings = set(map(fold, _words(tokens))), [*self._known, *self.new_words]
        words = {i for i, word in enumerate(spellings) if i > END_ID and fold(word) in unwanted}
        kept = [entry for entry in self._entries if words.isdisjoint([*entry[0], entry[1]])]
        if len(kept) == len(self._entries):
            return False
        self._load(self._file(kept))
        return True

    def _prune(self) -> None:
        """Keeps the heaviest three quarters of the capacity, and lightens them, so habits fade."""
        weights = [self.contexts[latest].weights[word] for latest, word in self._entries]
        ranked = sorted(range(len(weights)), key=weights.__getitem__)
        file = self._file(
            [self._entries[at] for at in sorted(ranked[-(self._capacity * 3 // 4) :])]
        )
        self._load(file._replace(rows=[(*row[:3], _aged(row[3])) for row in file.rows]))

    def serialize(self) -> bytes:
        return self._file(self._entries).serialize()

    def _file(self, entries: list[tuple[Latest, int]]) -> LearnedFile:
        indexes: dict[int, int] = {}

        def index_of(word: int) -> int:
            return word if word == NO_WORD else indexes.setdefault(word, len(indexes))

        def row(latest: Latest, word: int, weight: int) -> Row:
            earlier, last = KNOWN_WORDS if latest == NEW_WORDS else latest
            return index_of(earlier), index_of(last), index_of(word), weight

        rows = [row(latest, word, self.contexts[latest].weights[word]) for latest, word in entries]
        in_use = {latest for latest, _ in entries if latest[1] != NO_WORD}
        rows += [row(each, NO_WORD, c.count) for each, c in self.contexts.items() if each in in_use]
        spellings = [*self._known, *self.new_words]
        words = [(spellings[i], *self._forms.get(i, (spellings[i], 0))) for i in indexes]
        recent = [indexes[word] for word in self.recent if word in indexes]
        return LearnedFile(self._capacity, words, rows, recent)

    def _load(self, file: LearnedFile) -> None:
        """A word that the model lacks needs a row with no context; or else its rows are lost."""
        self.new_words: dict[str, int] = {}
        self.contexts: dict[Latest, Context] = {}
        self._entries: list[tuple[Latest, int]] = []  # the oldest first
        self._forms: dict[int, tuple[str, int]] = {}
        for _, last, word, weight in file.rows:
            if last == NO_WORD and word != NO_WORD and weight and file.words[word][0] != START:
                self._take_word(file.words[word][0])
        ids = {NO_WORD: NO_WORD}
        for index, (spelling, form, votes) in enumerate(file.words):
            if spelling != START and ((word := self.find([spelling])[0]) or spelling == UNKNOWN):
                ids[index] = word
                if votes or form != spelling:
                    self._forms[word] = form, votes
        for *named, weight in file.rows:
            if not all(index in ids for index in named):
                continue
            earlier, last, word = (ids[index] for index in named)
            if word not in (NO_WORD, UNKNOWN_ID) and weight:
                self._add(self._root_of(word) if last == NO_WORD else (earlier, last), word, weight)
            elif word == NO_WORD and (earlier, last) in self.contexts:
                self.contexts[earlier, last].count = weight
        self.recent = [ids[i] for i in file.recent if i in ids][:_RECENT_WORDS]
