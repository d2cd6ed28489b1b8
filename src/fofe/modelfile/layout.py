"""How word ids divide between the head and the classes of the output."""

import math
from dataclasses import dataclass

PANEL = 16  # the scorer computes this many outputs at once


@dataclass(frozen=True)
class Layout:
    """Ids below `head_words` are in the head; the rest fill classes of `class_size` in turn."""

    words: int
    head_words: int
    class_size: int

    @property
    def classes(self) -> int:
        return -(-(self.words - self.head_words) // self.class_size)

    @property
    def rows(self) -> int:
        """The words, and as many more as fill the last class."""
        return self.head_words + self.classes * self.class_size

    @classmethod
    def plan(cls, words: int, head_words: int, class_size: int) -> "Layout":
        """Fit the wanted sizes to a vocabulary; 0 asks for all words, or for the cheapest size."""
        # Near √words, the classes' share of the head and one class cost least together.
        class_size = class_size or PANEL * max(1, round(math.sqrt(words) / PANEL))
        if not head_words or words <= head_words + 2 * class_size:
            head_words = words
        layout = cls(words, head_words, class_size)
        # A head of whole panels multiplies twice as fast in training, and pads nothing in scoring.
        while layout.classes and (layout.head_words + layout.classes) % PANEL:
            layout = cls(words, layout.head_words + 1, class_size)
        return layout
