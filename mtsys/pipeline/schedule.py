"""Builds a run's independent steps side by side on this machine, within its cores, memory and disk.

A step that shares the cores is built in a worker process, since much of a step is Python, and threads would take
turns at that. A step that has all the cores is built in this process.
"""

import logging
import math
import shutil
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from dataclasses import replace
from functools import partial

from mtsys.machine.processes import Processes
from mtsys.machine.progress import bar
from mtsys.machine.resources import memory_here
from mtsys.machine.workers import Workers
from mtsys.pipeline.cost import cost
from mtsys.pipeline.plugin_step import PluginStep
from mtsys.pipeline.runner import build
from mtsys.pipeline.step import Step, in_order

log = logging.getLogger(__name__)

WORTH_PROCESSES = 30.0  # CPU seconds of a run; each process takes about two to start and to load its kernels
_PROCESS_MEMORY = 5e8  # bytes
_MARGIN = 3  # on the steps' estimates of memory and disk, which are low


def _memory(step: Step) -> float:
    """Estimate the bytes of memory that building a step takes.

    A step holds what it reads, as tuning holds a grammar. A user's code may do anything, so it runs alone.
    """
    if isinstance(step, PluginStep):
        return math.inf
    return _PROCESS_MEMORY + _MARGIN * max(each.resources.memory for each in in_order([step]))


class Schedule:
    """Decides which step starts next, and on how many threads. It builds nothing."""

    def __init__(self, steps: Sequence[Step], jobs: int, memory: float, disk: float) -> None:
        """Make a schedule in which every step is waiting.

        The steps come after their needs. Memory and disk are the bytes that running steps may share.
        """
        self.waiting = list(steps)
        self.running: dict[Step, int] = {}  # with their threads
        self._jobs = jobs
        self._most_memory = memory
        self._most_scratch = disk
        self._cost = {step.key: cost(step) for step in steps}
        self._in_turn = jobs == 1 or sum(self._cost.values()) < WORTH_PROCESSES
        self._memory = {step.key: _memory(step) for step in steps}
        self._scratch = {step.key: _MARGIN * step.resources.scratch for step in steps}
        self._before = {step.key: {each.key for each in in_order(step.needs)} for step in steps}
        self._chain: dict[str, float] = {}  # the cost of the longest line of steps that each one begins
        for key in reversed(self._cost):
            later = (chain for other, chain in self._chain.items() if key in self._before[other])
            self._chain[key] = self._cost[key] + max(later, default=0)

    def _fits(self, step: Step) -> bool:
        keys = [each.key for each in (step, *self.running)]
        memory = sum(self._memory[key] for key in keys)
        scratch = sum(self._scratch[key] for key in keys)
        return not self.running or (memory <= self._most_memory and scratch <= self._most_scratch)

    def start(self) -> Step | None:
        """Move a step from `waiting` to `running`, if one can start now."""
        unfinished = {step.key for step in (*self.waiting, *self.running)}
        ready = [step for step in self.waiting if not self._before[step.key] & unfinished and self._fits(step)]
        free = self._jobs - sum(self.running.values())
        if not ready or not free:
            return None
        # The recipe's order finishes a system soonest, but a long line of steps must not be left to run alone.
        long = sum(self._cost[key] for key in unfinished) / (3 * self._jobs)
        step = ready[0] if self._in_turn else max(ready, key=lambda each: max(self._chain[each.key], long))
        self.waiting.remove(step)
        self.running[step] = free
        if self._in_turn:
            return step
        # It shares the free cores with the work that can go on meanwhile, by their costs.
        busy = {each.key for each in self.running}
        meanwhile = [each for each in self.waiting if not self._before[each.key] & busy and self._fits(each)]
        share = self._cost[step.key] / sum(self._cost[each.key] for each in (step, *meanwhile))
        self.running[step] = max(round(free * share), 1)
        return step


def _begin(step: Step, threads: int, workers: Workers, processes: Processes) -> Future[None]:
    if threads < workers.jobs:
        return processes.submit(step.place.title, partial(build, step, replace(workers, jobs=threads)))
    future = Future[None]()
    try:
        with bar(step.place.title):
            build(step, workers)
        future.set_result(None)
    except Exception as error:
        future.set_exception(error)
    return future


def build_here(steps: Sequence[Step], workers: Workers) -> Generator[Step, None, None]:
    """Build the steps, which come after their needs, and yield each when it is finished.

    If one fails, those before it are still built, so that a run gets as far on any number of cores.
    """
    disk = shutil.disk_usage(workers.folder or ".").free - sum(step.resources.kept for step in steps)
    schedule = Schedule(steps, workers.jobs, memory_here() - _PROCESS_MEMORY, disk)
    futures: dict[Future[None], Step] = {}
    wanted = set(steps)
    failure = None
    with closing(Processes(workers.jobs)) as processes:
        while wanted:
            while step := schedule.start():
                futures[_begin(step, schedule.running[step], workers, processes)] = step
            for future in wait(futures, return_when=FIRST_COMPLETED).done:
                step = futures.pop(future)
                del schedule.running[step]
                if not future.exception():
                    wanted.discard(step)
                    yield step
                elif step in wanted:
                    failure = future.exception()
                    wanted &= set(steps[: steps.index(step)])
                    schedule.waiting = [each for each in schedule.waiting if each in wanted]
                    if wanted:
                        log.warning("%s has failed. The steps before it are still built.", step.place.title)
    if failure:
        raise failure
