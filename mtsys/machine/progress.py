"""Progress bars on standard error. When that is not a terminal, a long task logs a line now and then."""

import logging
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

Item = TypeVar("Item")

console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)

_bars = Progress(
    TextColumn("{task.description}", markup=False),
    BarColumn(),
    MofNCompleteColumn(),
    TimeRemainingColumn(),
    console=console,
    transient=True,
    redirect_stdout=False,
)
_QUIET_SECONDS = 30  # between lines of a long task in a log file

log = logging.getLogger(__name__)


def track(items: Iterable[Item], description: str, total: int) -> Iterator[Item]:
    """Yield the items, showing how many are done and the time left. Calls may nest."""
    if not console.is_terminal:
        yield from _logged(items, description, total)
        return
    task = _bars.add_task(description, total=total)
    _bars.start()
    try:
        for item in items:
            yield item
            _bars.advance(task)
    finally:
        _bars.remove_task(task)
        if not _bars.tasks:
            _bars.stop()


def _logged(items: Iterable[Item], description: str, total: int) -> Iterator[Item]:
    began = spoke = 0.0
    for done, item in enumerate(items, 1):
        yield item
        now = time.monotonic()
        if done == 1:  # the first item may have compiled kernels, so it says nothing about the rest
            began = spoke = now
        elif now - spoke > _QUIET_SECONDS:
            left, spoke = (now - began) / (done - 1) * (total - done), now
            log.info("%s: %d of %d, about %.0f s left", description, done, total, left)
