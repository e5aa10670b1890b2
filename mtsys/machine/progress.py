"""Progress bars on standard error. When that is not a terminal, a long task logs a line now and then."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, Progress, Task, TaskID, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.text import Text

Item = TypeVar("Item")

console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)


class _TimeLeft(TimeRemainingColumn):
    """Counts down to a task's `end`, if it has one, since a run's steps are too unequal to tell it from their pace."""

    def render(self, task: Task) -> Text:
        if "end" not in task.fields:
            return super().render(task)
        return Text(f"about {duration(task.fields['end'] - time.monotonic())} left", style="progress.remaining")


_bars = Progress(
    TextColumn("{task.description}", markup=False),
    BarColumn(),
    TaskProgressColumn("{task.completed}/{task.total}", style="progress.download"),
    _TimeLeft(),
    console=console,
    transient=True,
    redirect_stdout=False,
)
_QUIET_SECONDS = 30  # between lines of a long task in a log file

log = logging.getLogger(__name__)


def duration(seconds: float) -> str:
    """Write a time in seconds, minutes or hours."""
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def hide_bars() -> None:
    """Log progress in place of drawing it, as a process must that shares its terminal with others."""
    _bars.disable = True


@contextmanager
def bar(description: str, total: int | None = None) -> Iterator[TaskID]:
    """Show a bar during the block, on a terminal. With no total, it only tells what is being done."""
    task = _bars.add_task(description, total=total)
    if console.is_terminal:
        _bars.start()
    try:
        yield task
    finally:
        _bars.remove_task(task)
        if console.is_terminal and not _bars.tasks:
            _bars.stop()


@contextmanager
def headline(steps: int) -> Iterator[Callable[[int, float], None]]:
    """Show a bar for a whole run, and yield a function that takes the steps done and the seconds left."""
    with bar("Steps", steps) as task:
        yield lambda done, left: _bars.update(task, completed=done, end=time.monotonic() + left)


def track(items: Iterable[Item], description: str, total: int) -> Iterator[Item]:
    """Yield the items, showing how many are done and the time left. Calls may nest."""
    if not console.is_terminal or _bars.disable:
        yield from _logged(items, description, total)
        return
    with bar(description, total) as task:
        for item in items:
            yield item
            _bars.advance(task)


def _logged(items: Iterable[Item], description: str, total: int) -> Iterator[Item]:
    began = spoke = 0.0
    for done, item in enumerate(items, 1):
        yield item
        now = time.monotonic()
        if done == 1:  # the first item may have compiled kernels, so it says nothing about the rest
            began = spoke = now
        elif now - spoke > _QUIET_SECONDS:
            left = (now - began) / (done - 1) * (total - done)
            spoke = now
            log.info("%s: %d of %d, about %.0f s left", description, done, total, left)
