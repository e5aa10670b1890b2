"""Steps side by side: which start together, that the results stay the same, and how a run stops."""

import logging
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import psutil
import pytest

from decoder.errors import UserError
from mtsys.machine.processes import Processes
from mtsys.machine.resources import Resources
from mtsys.pipeline import schedule
from mtsys.pipeline.countdown import seconds_left
from mtsys.pipeline.schedule import Schedule
from mtsys.pipeline.step import Place, Step
from support import RECIPE, results, write

GB = 1e9


@dataclass(frozen=True, eq=False)
class Work(Step):
    kind = "work"
    name: str
    seconds: float
    after: Step | None = None
    room: Resources = Resources()

    @property
    def resources(self):
        return self.room

    def build(self, folder, workers):
        raise NotImplementedError


work = partial(Work, Place(Path(), ""))


@pytest.fixture
def started(monkeypatch):
    """Returns the threads of each step that starts at once."""
    monkeypatch.setattr(schedule, "cost", lambda step: step.seconds)

    def start(steps, jobs=2, memory=100 * GB, disk=100 * GB):
        plan = Schedule(steps, jobs, memory, disk)
        return {step.name: plan.running[step] for step in iter(plan.start, None)}

    return start


@pytest.fixture
def side_by_side(monkeypatch):
    """Makes even a tiny run use worker processes, and lists the titles of the steps that they get."""
    titles, submit = [], Processes.submit
    monkeypatch.setattr(schedule, "WORTH_PROCESSES", 0)
    monkeypatch.setattr(Processes, "submit", lambda *given: titles.append(given[1]) or submit(*given))
    return titles


def test_independent_steps_share_the_cores_unless_the_run_is_short(started):
    assert started([work(name, 100) for name in "abc"]) == {"a": 1, "b": 1}
    assert started([work(name, 100) for name in "ab"], jobs=8) == {"a": 4, "b": 4}
    assert started([work(name, 1) for name in "abc"]) == {"a": 2}


def test_a_step_that_nearly_all_else_waits_for_gets_every_core(started):
    first = work("first", 100)
    assert started([first, work("small", 5), work("next", 500, first)]) == {"first": 2}


def test_a_long_line_of_steps_starts_early(started):
    head = work("head", 10)
    assert "head" in started([*(work(name, 20) for name in "abcdef"), head, work("tail", 100, head)])


def test_steps_that_would_not_fit_together_take_turns(started):
    steps = [work(name, 100, None, Resources(scratch=GB, memory=GB)) for name in "ab"]
    assert started(steps) == {"a": 1, "b": 1}
    assert started(steps, memory=1.5 * GB) == started(steps, disk=1.5 * GB) == started(steps, memory=0) == {"a": 2}


def test_worker_processes_give_the_results_of_one_thread(run, tmp_path, side_by_side):
    options = "--set", "repeats=2", "--set", "rescore.classes=[4]"
    steps = run("--jobs", 1, *options)
    alone = results((tmp_path / "out").rename(tmp_path / "alone"))
    assert not side_by_side
    children = psutil.Process().children()  # that other tests' clusters left
    assert sorted(run("--jobs", 2, *options)) == sorted(steps)
    assert results(tmp_path / "out") == alone
    assert any("tuning" in title for title in side_by_side) and set(psutil.Process().children()) <= set(children)


def test_the_systems_before_a_failure_are_published(recipe, tmp_path, mtsys, side_by_side):
    code = ["import mtsys", '@mtsys.inducer(returns="links")', "def broken(pairs):", "    raise ValueError('no links')"]
    write(recipe, [RECIPE, '[systems.own]\ninduce = "broken"'])
    options = "--out", tmp_path / "out", "--jobs", 2, "--plugin", write(tmp_path / "own.py", code)
    assert "no links" in mtsys("run", recipe, *options, status=2).err
    assert {path.parent.name for path in tmp_path.glob("out/systems/*/model")} == {"ghkm", "sampled"}
    assert side_by_side and "own: derivations" not in side_by_side


def test_a_workers_log_and_errors_reach_its_parent(caplog):
    with closing(Processes(1)) as processes:
        processes.submit("Step", partial(print, "no answer", flush=True)).result()
        processes.submit("Step", partial(logging.getLogger("mtsys.any").warning, "%d%% done", 5)).result()
        assert caplog.messages == ["Step: 5% done"]
        with pytest.raises(UserError, match="a mistake"):
            processes.submit("Step", partial(exec, "raise error", {"error": UserError("a mistake")})).result()
        with pytest.raises(UserError, match="Step: its process has stopped"):
            processes.submit("Step", partial(os._exit, 1)).result()


@pytest.mark.skipif(sys.platform == "win32", reason="sends signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_workers_end_with_an_unguarded_script_that_is_stopped(recipe, tmp_path, stop):
    endless = {"repeats": 2, "systems.sampled.iterations": 10**6}
    call = f"mtsys.run_recipe({str(recipe)!r}, {str(tmp_path / 'out')!r}, overrides={endless}, jobs=2)"
    interruptible = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    script = subprocess.Popen([sys.executable, write(tmp_path / "script.py", [interruptible, "import mtsys", call])])
    try:
        while script.poll() is None and len(list(tmp_path.glob("out/cache/*.unfinished/chain/trace.jsonl"))) < 2:
            time.sleep(0.05)
        workers = psutil.Process(script.pid).children()
        script.send_signal(getattr(signal, stop))
        script.wait(60)
    finally:
        script.kill()
    assert len(workers) == 2
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in psutil.wait_procs(workers, 10)[1])


def test_a_run_counts_its_steps_and_tells_its_time(recipe, tmp_path, mtsys):
    command = "run", recipe, "--out", tmp_path / "out", "--only", "ghkm"
    assert re.search(r"10 of 10 steps would be built, in about \d+ s\.", mtsys(*command, "--dry-run").err)
    log = mtsys(*command).err
    assert re.search(r"Steps to build: 9, in about \d+ s\.", log)
    assert re.search(r"\[5/9, about \d+ (s|min) left\] ghkm: tuning: ", log)
    assert "[9/9] Training pairs" in log and "The run took " in log


def test_the_time_left_follows_the_pace_so_far():
    assert seconds_left(100, 0, 0) == pytest.approx(100)
    assert seconds_left(100, 0.5, 50) == pytest.approx(50)
    assert 120 < seconds_left(100, 0.5, 150) < 150
