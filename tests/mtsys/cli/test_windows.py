"""Every command keeps to Windows' rule for open files, and suggests commands that run there."""

import gc
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import typer.main
from raw_corpus import write_corpus
from windows_rule import windows_rule

from decoder.io.files import Format, remove
from mtsys.cli.main import app
from mtsys.induce.registry import INDUCERS
from mtsys.pipeline import induce
from support import write

MODEL = "out/systems/hiero/model"
COMMANDS = f"""
    init mine
    run recipe.toml --out out --dry-run
    tokenize de --model recipe.toml --side source
    run recipe.toml --out out --set systems.hiero.max_rules=100
    run recipe.toml --out out
    run recipe.toml --out out --dry-run
    cache recipe.toml --out out --set lm.order=2
    cache recipe.toml --out out --prune
    report out
    check {MODEL} --accept
    translate out test.de
    force out test.de test.en
    explain out Hund
    tune {MODEL} test.de test.en --iterations 1 --trusted
    run recipe.toml --out out --set lm.order=2
    convert {MODEL} --out small --max-rules 100
    grammar export small --whole --out exported
    grammar export small --out rules
    lm en --order 2 --out lm
    decode test.de --grammar rules --lm lm --weights weights
    align de en --save aligner
    align de en --save aligner
    align de en --model aligner
    score test.en test.en
    compare test.en test.de --ref test.en
    aer links links
"""


@pytest.fixture(autouse=True)
def spilling(tmp_path, monkeypatch):
    """Arrays go to files, as those of a large corpus do."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("decoder.kernel.spill.LARGEST_IN_MEMORY", 200)


def test_the_rule_notices_a_mapped_array(tmp_path):
    Format("some", 1).save(tmp_path / "folder", {"array": np.arange(3)})
    held = Format("some", 1).load(tmp_path / "folder")
    with pytest.raises((AssertionError, PermissionError)), windows_rule():
        remove(tmp_path / "folder")
    assert held["array"].tolist() == [0, 1, 2]


def test_no_command_removes_or_renames_what_it_has_open(tmp_path, mtsys):
    write_corpus(tmp_path)
    (tmp_path / "mine").mkdir()
    for side in ("de", "en"):
        shutil.copy(side, f"mine/train.{side}")
    write(tmp_path / "weights", ["LanguageModel 1"])
    write(tmp_path / "links", ["0-0"])
    lines = [line.split() for line in COMMANDS.strip().splitlines()]
    others = set(typer.main.get_command(app).commands) - {words[0] for words in lines}
    assert others == {"demo", "induce"}  # the demo is a run, and the next test induces
    with windows_rule():
        for words in lines:
            mtsys(*words)


@pytest.mark.parametrize("method", INDUCERS)
def test_an_inducer_that_resumes_lets_go_of_its_checkpoint_and_its_steps(method, tmp_path, mtsys, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    files = write(tmp_path / "s", ["a b", "b c"]), write(tmp_path / "t", ["x y", "y z"])
    trees = write(tmp_path / "trees", ["(S (A x) (B y))", "(S (B y) (C z))"])
    command = "induce", method, *files, "--trees", trees, "--out", "out", "--iterations", 2, "--jobs", 1
    monkeypatch.setattr("mtsys.induce.sampling.chain.CHECKPOINT_SECONDS", 0)
    with windows_rule():
        with monkeypatch.context() as patch:
            patch.setattr(induce.Induction, "save", interrupt)
            mtsys(*command, status=130)
        gc.collect()  # the traceback would have gone with the process
        mtsys(*command)
    assert (tmp_path / "out/grammar.txt.gz").exists() and not (tmp_path / "out/steps").exists()


def test_a_mistake_in_the_input_leaves_nothing_behind(tmp_path, mtsys):
    recipe = write_corpus(tmp_path)
    with windows_rule():
        mtsys("run", recipe, "--out", "out", "--set", "corpus.train.target=test.en", status=2)
    assert not (tmp_path / "out").exists()


def test_the_next_command_pastes_into_cmd(tmp_path, mtsys, monkeypatch):
    write_corpus(tmp_path)
    (tmp_path / "my corpus").mkdir()
    for side in ("de", "en"):
        shutil.copy(side, f"my corpus/train.{side}")
    monkeypatch.setattr("decoder.io.platforms.sys", SimpleNamespace(platform="win32"))
    assert f'Next: mtsys run "{Path("my corpus/recipe.toml")}"' in mtsys("init", "my corpus").err
