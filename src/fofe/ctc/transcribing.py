"""Decoding a long run of utterances on threads, with only a few of them in memory."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise
from typing import Any, TypeVar

from fofe.ctc.decoder import Beam, CTCDecoder
from fofe.ctc.utterances import Utterance
from fofe.engine.extension import usable_cores
from fofe.errors import InputError
from fofe.scoring.state import State

Result = TypeVar("Result")

_AHEAD = 8  # utterances for each thread, so that a long one leaves no thread idle


def decode_each(
    decode: Callable[[Any], Result], utterances: Iterable[Utterance], threads: int | None = None
) -> Iterator[tuple[str, Result]]:
    """Each id with its result, in order. An error names its utterance."""
    return _on_threads(lambda utterance: decode(utterance.emissions), utterances, threads)


def _on_threads(
    decode: Callable[[Utterance], Result],
    utterances: Iterable[Utterance],
    threads: int | None,
    release: Callable[[], None] = lambda: None,
) -> Iterator[tuple[str, Result]]:
    """At the end, `release` must wake any job that waits for another, which may be cancelled."""

    def named(utterance: Utterance) -> tuple[str, Result]:
        try:
            return utterance.id, decode(utterance)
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
        release()
        pool.shutdown(cancel_futures=True)


def _each_after_its_previous(
    utterances: Iterable[Utterance], previous: dict[str, str]
) -> Iterator[Utterance]:
    """One that comes too early is held until its turn."""
    passed: set[str] = set()
    held: dict[str, Utterance] = {}  # by the id that each waits for
    for arrived in utterances:
        due: Utterance | None = arrived
        if arrived.id in previous and previous[arrived.id] not in passed:
            held[previous[arrived.id]], due = arrived, None
        while due is not None:
            passed.add(due.id)
            yield due
            due = held.pop(due.id, None)


def decode_recordings(
    decoder: CTCDecoder,
    decode: Callable[..., list[Beam]],
    utterances: Iterable[Utterance],
    recordings: Iterable[Sequence[str]],
    threads: int | None = None,
) -> Iterator[tuple[str, list[Beam]]]:
    """`decode_each`, where an utterance's `context` is the best text of its recording so far.

    `recordings` has the ids of each, in order. That is also the order of the results within one.
    """
    previous = {later: earlier for ids in recordings for earlier, later in pairwise(ids)}
    contexts = {earlier: Future[State]() for earlier in previous.values()}

    def in_context(utterance: Utterance) -> list[Beam]:
        following = contexts.get(utterance.id)
        try:
            # The pool takes its jobs in order, so the one that this waits for has begun.
            context = (
                contexts[previous[utterance.id]].result() if utterance.id in previous else None
            )
            beams = decode(utterance.emissions, context=context)
            if following:
                following.set_result(decoder.context_after(beams[0].text, context))
        except BaseException as error:
            if following:
                following.set_exception(error)
            raise
        contexts.pop(previous.get(utterance.id, ""), None)
        return beams

    def release() -> None:
        for context in list(contexts.values()):
            context.cancel()

    ordered = _each_after_its_previous(utterances, previous)
    return _on_threads(in_context, ordered, threads, release)
