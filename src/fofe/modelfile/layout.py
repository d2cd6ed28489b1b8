"""How word ids divide between the head, the groups and the classes of the output."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

PANEL = 16  # the scorer computes this many outputs at once

Ids = NDArray[np.int64]


@dataclass(frozen=True)
class Layout:
    """Ids below `head_words` are in the head; the rest fill classes of `class_size` in turn.

    The classes fill groups of `group_size`, which the head chooses among. With a `group_size` of 0,
    it chooses among the classes themselves.
    """

    words: int
    head_words: int
    class_size: int
    group_size: int = 0

    @property
    def classes(self) -> int:
        return -(-(self.words - self.head_words) // self.class_size)

    @property
    def groups(self) -> int:
        return -(-self.classes // self.group_size) if self.group_size else 0

    @property
    def head_size(self) -> int:
        return self.head_words + (self.groups or self.classes)

    @property
    def rows(self) -> int:
        """The words, and as many more as fill the last class."""
        return self.head_words + self.classes * self.class_size

    @property
    def class_rows(self) -> int:
        """The classes, and as many more as fill the last group."""
        return self.groups * self.group_size or self.classes

    def class_of(self, words: Ids) -> Ids:
        """-1 for a word of the head."""
        return np.maximum((words - self.head_words) // self.class_size, -1)

    def head_entry(self, words: Ids) -> Ids:
        in_head = np.minimum(words, self.head_words)
        return in_head + (words - in_head) // (self.class_size * max(self.group_size, 1))

    @classmethod
    def plan(cls, words: int, head_words: int, class_size: int, group_size: int = 0) -> "Layout":
        """Fit the wanted sizes to a vocabulary; 0 asks for all words, or for the cheapest size."""
        # At this size, the head's share of the tail and one class cost least together.
        class_size = class_size or PANEL * max(
            1, round(math.sqrt(words / max(group_size, 1)) / PANEL)
        )
        if not head_words or words <= head_words + 2 * class_size:
            head_words = words
        layout = cls(words, head_words, class_size, group_size)
        if layout.groups < 2:
            layout = replace(layout, group_size=0)
        # A head of whole panels multiplies twice as fast in training, and pads nothing in scoring.
        while layout.classes and layout.head_size % PANEL:
            layout = replace(layout, head_words=layout.head_words + 1)
        return layout
