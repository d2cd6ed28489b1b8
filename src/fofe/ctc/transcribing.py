"""Decoding a long run of utterances on threads, with only a few of them in memory."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from fofe.ctc.utterances import Utterance
from fofe.engine.extension import usable_cores
from fofe.errors import InputError

Result = TypeVar("Result")

_AHEAD = 8  # utterances for each thread, so that a long one leaves no thread idle


def decode_each(
    decode: Callable[[Any], Result], utterances: Iterable[Utterance], threads: int | None = None
) -> Iterator[tuple[str, Result]]:
    """Each id with its result, in order. An error names its utterance."""

    def named(utterance: Utterance) -> tuple[str, Result]:
        try:
            return utterance.id, decode(utterance.emissions)
        except InputError as error:
            raise InputError(f"{utterance.where}: {error}") from None

    threads = threads or usable_cores()
    pool, pending = ThreadPoolExecutor(threads), deque[Future[tuple[str, Result]]]()
    try:
        for utterance in utterances:
            pending.append(pool.submit(named, utterance))
            if len(pending) >= _AHEAD * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
