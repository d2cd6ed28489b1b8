"""How much typing a model's suggestions would save."""

from fofe.reading.lines import is_blank
from fofe.scoring.base import BaseModel
from fofe.text.markers import END, MARKERS


class Typist:
    """Types each word a letter at a time, and takes it as soon as it is among `k` suggestions.

    Taking one is a keystroke, and adds the space. Words are as the model's tokeniser finds them.
    """

    def __init__(self, model: BaseModel, k: int = 3) -> None:
        self._model, self._k, self._state = model, k, model.scorer.start_state
        self.keystrokes = self.unaided = 0

    @property
    def savings(self) -> float:
        return 1 - self.keystrokes / max(self.unaided, 1)

    def _letters_needed(self, word: str, before: str) -> int:
        suggest = self._model.predictor.suggest
        for typed in range(len(word)):
            if word in dict(suggest(self._state, before, self._k, word[:typed], capitals=False)):
                return typed
        return len(word)

    def type(self, line: str) -> None:
        """A blank line ends a document."""
        scorer, before = self._model.scorer, ""
        if is_blank(line):
            self._state = scorer.start_state
        for word in scorer.tokenizer.splitter.words(line):
            if word not in MARKERS:
                self.keystrokes += self._letters_needed(word, before) + 1
                self.unaided += len(word) + 1
            self._state, before = scorer.step(self._state, word).state, word
        if before not in ("", END):
            self._state = scorer.step(self._state, END).state
