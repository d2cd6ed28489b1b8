"""Sharing NumPy's work among threads, which it can use since it lets go of the interpreter."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from fofe.progress import Stage

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_threads(
    job: Callable[[Item], Result],
    items: Iterable[Item],
    threads: int,
    progress: Stage | None = None,
) -> list[Result]:
    """`progress` advances by one for each item. After a failure or Ctrl-C, no more are begun."""
    pool, results = ThreadPoolExecutor(threads), []
    try:
        for result in pool.map(job, items):
            results.append(result)
            if progress:
                progress.advance()
    finally:
        pool.shutdown(cancel_futures=True)
    return results
