import inspect
import io
import os
import sys
from typing import NamedTuple

import pytest
from filelock import FileLock

from mtsys.cli import experiment
from mtsys.cli.main import main
from mtsys.demo.corpus import write_demo
from mtsys.importers.corpus import read_corpus
from support import RECIPE, titles_built, write

os.environ["MTSYS_NO_REUSE"] = "1"  # tests compare runs in neighbouring folders, which must each be built

# A test is slow if it has that marker, or if it needs a trained system or the public data.
SLOW_FIXTURES = {"demo_run", "every_system", "recipe", "out", "finished", "trial", "cluster", "readers_files"}


def _is_slow(item):
    reads_public_data = "shared" in inspect.unwrap(item.function).__code__.co_names
    return reads_public_data or SLOW_FIXTURES.intersection(item.fixturenames)


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in filter(_is_slow, items):
        item.add_marker("slow")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def mtsys(monkeypatch, capsys):
    """Runs the command in this process, and checks its exit status."""

    def run(*arguments, stdin="", status=0):
        monkeypatch.setattr(sys, "argv", ["mtsys", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        outcome = Outcome(stop.value.code, *capsys.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    return run


@pytest.fixture(scope="session")
def demo_files(tmp_path_factory):
    write_demo(folder := tmp_path_factory.mktemp("corpus"))
    return folder


@pytest.fixture(scope="session")
def demo_corpus(demo_files):
    return read_corpus(*(demo_files / f"train.{end}" for end in ("ja", "en", "en.tree", "gold.align")))


def _shared_run(tmp_path_factory, name, build):
    """One for all the workers. Tests must not change it."""
    base = tmp_path_factory.getbasetemp()
    out = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name
    with FileLock(out.with_suffix(".lock")):
        if not (out / "report.html").exists():
            build(out)
    return out


def _write_small_corpus(folder, demo_files):
    for path in demo_files.iterdir():
        write(folder / path.name, path.read_text(encoding="utf-8").splitlines()[: 200 if "train" in path.name else 15])
    return folder


@pytest.fixture(scope="session")
def demo_run(tmp_path_factory):
    """The folder of `mtsys demo`."""
    return _shared_run(tmp_path_factory, "demo", lambda out: experiment.demo(out, jobs=2))


@pytest.fixture(scope="session")
def every_system(tmp_path_factory, demo_files):
    """A run folder with all the systems of the demo's recipe, from a little of its text."""
    data = _write_small_corpus(tmp_path_factory.mktemp("small"), demo_files)
    return _shared_run(tmp_path_factory, "every-system", lambda out: experiment.run("demo", data, out, jobs=2))


@pytest.fixture
def recipe(tmp_path, demo_files):
    return write(_write_small_corpus(tmp_path, demo_files) / "recipe.toml", [RECIPE])


@pytest.fixture
def run(recipe, mtsys):
    """Returns the titles of the steps that were built."""

    def built(*options):
        lines = mtsys("run", recipe, "--out", recipe.parent / "out", *options).err.splitlines()
        return [title for title in titles_built(lines) if not title.startswith("Reading")]

    return built
