import io
import os
import sys
from typing import NamedTuple

import pytest
from filelock import FileLock

from mtsys.cli.main import main
from mtsys.corpus.parallel import read_corpus
from mtsys.demo.corpus import write_demo
from support import RECIPE, write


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


@pytest.fixture(scope="session")
def demo_run(tmp_path_factory):
    """The folder of a finished demo. Tests must not change it."""
    from mtsys.cli.experiment import demo

    base = tmp_path_factory.getbasetemp()
    out = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "demo"  # one for all the workers
    with FileLock(out.with_suffix(".lock")):
        if not (out / "report.html").exists():
            demo(out)
    return out


@pytest.fixture
def recipe(tmp_path, demo_files):
    for path in demo_files.iterdir():
        write(
            tmp_path / path.name, path.read_text(encoding="utf-8").splitlines()[: 200 if "train" in path.name else 15]
        )
    return write(tmp_path / "recipe.toml", [RECIPE])


@pytest.fixture
def run(recipe, mtsys):
    """Returns the titles of the steps that were built."""

    def built(*options):
        lines = mtsys("run", recipe, "--out", recipe.parent / "out", *options).err.splitlines()
        return [line.rpartition(":")[0].split(" run")[0] for line in lines if line.endswith(" s")]

    return built
