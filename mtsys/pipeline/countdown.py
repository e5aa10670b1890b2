"""Tells how far a run has come, and how long it has left."""

import logging
import time
from collections.abc import Generator, Iterable, Sequence

from mtsys.machine.progress import duration, headline
from mtsys.pipeline.cost import cost
from mtsys.pipeline.runner import Record
from mtsys.pipeline.step import Step

log = logging.getLogger(__name__)

_SERIAL = 0.1  # the share of a run that more cores do not shorten
_TRUST = 0.15  # the guess weighs as much as having timed this share of the run


def expected_seconds(steps: Iterable[Step], jobs: int) -> float:
    """Guess how long the steps take by the clock."""
    return sum(map(cost, steps)) * (_SERIAL + (1 - _SERIAL) / jobs)


def seconds_left(expected: float, share_done: float, elapsed: float) -> float:
    """Correct the guess for the whole run by the pace so far, and return what remains of it."""
    return (1 - share_done) * (elapsed + _TRUST * expected) / (share_done + _TRUST)


def counted(finishing: Iterable[Step], steps: Sequence[Step], jobs: int) -> Generator[Step, None, None]:
    """Pass on the steps as they are finished, with a line in the log for each."""
    if not steps:
        return
    began = time.monotonic()
    expected = expected_seconds(steps, jobs)
    total = sum(map(cost, steps))
    share_done = 0.0
    log.info("Steps to build: %d, in about %s.", len(steps), duration(expected))
    with headline(len(steps)) as show:
        show(0, expected)
        for number, step in enumerate(finishing, 1):
            share_done += cost(step) / total
            left = seconds_left(expected, share_done, time.monotonic() - began)
            outlook = f", about {duration(left)} left" if number < len(steps) else ""
            seconds = Record.load(step.folder).seconds
            log.info("[%d/%d%s] %s: %.1f s", number, len(steps), outlook, step.place.title, seconds)
            show(number, left)
            yield step
