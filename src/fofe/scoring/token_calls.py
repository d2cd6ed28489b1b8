"""Whole distributions and single tokens for a batch of states.

The plain loops are the twins of csrc/python/token_calls.cpp. A state of another model raises
ValueError, and anything that is no state raises TypeError.
"""

from typing import Any

import numpy as np

from fofe.engine.contract import Engine, Floats, Ids
from fofe.engine.extension import native
from fofe.scoring.state import State
from fofe.scoring.word_calls import overwrite


def _is_native(engine: Engine) -> bool:
    return bool(native()) and isinstance(engine, native().Engine)


def _context(state: Any) -> bytes:
    if not isinstance(state, State):
        raise TypeError("expected a State")
    return state.context


def distributions(engine: Engine, states: tuple[State, ...], columns: Ids, threads: int) -> Floats:
    """(states, columns): the log10 probability of each of these ids after each state."""
    if _is_native(engine):
        return native().distributions(engine, states, columns, threads)
    rows = [engine.distribution(_context(state))[columns] for state in states]
    return np.array(rows, np.float32).reshape(len(states), len(columns))


def children(engine: Engine, states: tuple[State, ...], ids: Ids) -> list[State]:
    """The state after each one and its token."""
    if _is_native(engine):
        return native().children(engine, states, ids)
    made = [State() for _ in states]
    for parent, child, token in zip(states, made, ids[:, None], strict=True):
        overwrite(child, engine.run(_context(parent), token)[1])
    return made
