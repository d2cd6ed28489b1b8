"""Whole distributions and single tokens for a batch of states.

The plain loops are the reference implementation of csrc/python/token_calls.cpp. A state of another
model raises ValueError, and anything that is no state raises TypeError.
"""

from typing import Any

import numpy as np

from fofe.engine.contract import Floats, Ids
from fofe.engine.extension import native
from fofe.scoring.incremental import native_engine
from fofe.scoring.protocol import Scorer
from fofe.scoring.state import State
from fofe.scoring.word_calls import overwrite


def _context(state: Any) -> bytes:
    if not isinstance(state, State):
        raise TypeError(f"expected a State, not {type(state).__name__}")
    return state.context


def distributions(scorer: Scorer, states: tuple[State, ...], columns: Ids, threads: int) -> Floats:
    """(states, columns): the log10 probability of each of these ids after each state."""
    if engine := native_engine(scorer):
        return native().distributions(engine, states, columns, threads)
    rows = [scorer.distribution(_context(state))[columns] for state in states]
    return np.array(rows, np.float32).reshape(len(states), len(columns))


def children(scorer: Scorer, states: tuple[State, ...], ids: Ids) -> list[State]:
    """The state after each one and its token."""
    if engine := native_engine(scorer):
        return native().children(engine, states, ids)
    made = [State() for _ in states]
    advanced = scorer.advance(list(map(_context, states)), ids.tolist())
    for child, context in zip(made, advanced, strict=True):
        overwrite(child, context)
    return made
