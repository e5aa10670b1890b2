"""Every command replaces or deletes only what mtsys wrote, and never an input."""

import errno
import shutil
import stat
import sys

import numpy as np
import pytest

from decoder.model import Model
from support import RECIPE, write


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock"}


def refused(mtsys, folder, *arguments):
    """Run a command that must stop, and must leave the folder's files as they were."""
    before = contents(folder)
    message = mtsys(*arguments, status=2).err
    assert before.items() <= contents(folder).items()
    return message


@pytest.fixture
def text(tmp_path):
    return write(tmp_path / "s", ["a b", "b c"]), write(tmp_path / "t", ["x y", "y z"])


@pytest.fixture
def model(every_system, tmp_path):
    return shutil.copytree(every_system / "systems/hiero/model", tmp_path / "model")


def test_the_demo_leaves_a_users_corpus_alone(tmp_path, mtsys):
    (tmp_path / "corpus").mkdir()
    write(tmp_path / "corpus/train.en", ["mine"])
    assert "train.en would be overwritten" in refused(mtsys, tmp_path, "demo", "--out", tmp_path)


def test_induce_leaves_its_inputs_alone(tmp_path, text, mtsys):
    trees = write(tmp_path / "trees.txt", ["(S (A x) (B y))", "(S (B y) (C z))"])
    assert "an input" in refused(mtsys, tmp_path, "induce", "ghkm", *text, "--trees", trees, "--out", tmp_path)


@pytest.mark.parametrize("name", ["results.json", "report.html", "manifest.json"])
def test_a_run_leaves_another_programs_files_alone(recipe, tmp_path, mtsys, name):
    write(tmp_path / name, ["{}"])
    assert f"{name} would be overwritten" in refused(mtsys, tmp_path, "run", recipe, "--out", tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such permissions")
def test_a_rerun_keeps_what_the_user_added_and_the_permissions(recipe, tmp_path, run):
    write(recipe, [RECIPE.partition("[systems.sampled]")[0]])
    run()
    terms = write(tmp_path / "out/systems/ghkm/model/terms.csv", ["a,b"])
    private = [tmp_path / "out/results.json", terms.with_name("model.json")]
    for path in private:
        path.chmod(0o600)
    run("--set", "decoder.pop_limit=21")
    assert terms.read_text("utf-8") == "a,b\n" and Model.open(terms.parent).search.pop_limit == 21
    assert {stat.S_IMODE(path.stat().st_mode) for path in private} == {0o600}


def test_saving_an_aligner_again_keeps_the_users_notes(tmp_path, text, mtsys):
    mtsys("align", *text, "--save", tmp_path / "aligner")
    notes = write(tmp_path / "aligner/NOTES.txt", ["mine"])
    mtsys("align", *text, "--save", tmp_path / "aligner")
    assert notes.read_text("utf-8") == "mine\n"


def test_no_output_replaces_an_input_or_a_part_of_a_model(tmp_path, text, model, mtsys):
    assert "an input" in refused(mtsys, tmp_path, "lm", text[1], "--out", text[1])
    assert "what is stored" in refused(mtsys, tmp_path, "grammar", "export", model, "--out", model / "model.json")
    assert "what is stored" in refused(mtsys, tmp_path, "translate", model, text[0], "--out", model / "lm.bin")


def test_a_full_disk_is_reported_with_the_file(tmp_path, text, mtsys, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "save", full)
    message = mtsys("align", *text, "--save", tmp_path / "aligner", status=2).err
    assert "No space left" in message and "aligner" in message


@pytest.mark.parametrize("fault", ["swapped", "shifted", "unrelated"])
def test_tune_refuses_files_that_do_not_fit_the_model(tmp_path, model, demo_files, mtsys, fault):
    source, target = demo_files / "dev.ja", demo_files / "dev.en"
    lines = target.read_text("utf-8").splitlines()
    files = {
        "swapped": (target, source),
        "shifted": (source, write(tmp_path / "shifted", [*lines[1:], "a"])),
        "unrelated": (source, write(tmp_path / "upper", [line.upper().strip(" .?") for line in lines])),
    }[fault]
    assert "The model is unchanged" in refused(mtsys, model, "tune", model, *files, "--iterations", 0)


def test_tune_keeps_the_weights_that_it_replaces(model, demo_files, mtsys):
    before = (model / "model.json").read_bytes()
    options = "--iterations", 0, "--set", "weights.Glue=-3"
    mtsys("tune", model, demo_files / "dev.ja", demo_files / "dev.en", *options)
    assert (model / "model.1.json").read_bytes() == before and Model.open(model).weights["Glue"] == -3
