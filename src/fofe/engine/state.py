"""KenLM's `State`. The extension's own is lazy; this is its reference implementation."""

from functools import total_ordering
from typing import TYPE_CHECKING, Any

from fofe.engine.contract import NO_CONTEXT
from fofe.engine.extension import native


@total_ordering
class State:
    """A context. A new one is empty; `BeginSentenceWrite` and `BaseScore` overwrite it."""

    __slots__ = ("context",)
    __module__ = "fofe.scoring.state"  # pickles name it so

    def __init__(self) -> None:
        self.context = NO_CONTEXT

    def __eq__(self, other: object) -> bool:
        return self.context == other.context if isinstance(other, State) else NotImplemented

    def __lt__(self, other: "State") -> bool:
        return self.context < other.context if isinstance(other, State) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.context)

    def __reduce__(self) -> tuple[Any, ...]:
        return State, (), (self.context,)

    def __setstate__(self, saved: tuple[bytes]) -> None:
        (self.context,) = saved


if not TYPE_CHECKING and native():
    State = native().State
