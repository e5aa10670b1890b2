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
from support import RECIPE, write

# A test is slow if it needs a trained system or the public data, or if it is listed here by its file or its name.
SLOW_FIXTURES = {"demo_run", "every_system", "recipe", "out", "finished", "trial", "cluster", "readers_files"}
SLOW = """
    test_fuzzing.py
    test_a_kernel_is_compiled_again_only_if_a_source_in_its_reach_changes_or_its_file_is_damaged
    test_a_legacy_code_page_is_refused_with_an_option_that_works
    test_a_model_gives_its_own_training_pairs_back_in_a_sample_of_scripts
    test_a_run_resumes_after_a_full_disk_or_ctrl_c
    test_a_stored_run_is_built_again_and_loses_no_retuned_model
    test_if_numba_has_changed_its_own_compiler_is_used_with_one_warning
    test_init_then_run_gives_a_translator_of_ordinary_sentences
    test_intervals_cover_a_known_difference_nineteen_times_in_twenty
    test_moves_by_type_alone_sample_the_exact_posterior
    test_only_builds_systems_that_the_demo_leaves_out
    test_ordinary_files_give_the_same_result_as_clean_ones
    test_published_pyp_scfg_finds_levenbergs_lexical_rules_inside_longer_pairs
    test_resampling_sentences_alone_mistakes_seed_variance_for_a_difference
    test_systems_that_differ_only_by_seed_are_called_different_one_time_in_twenty
"""


def _is_slow(item):
    reads_public_data = "shared" in inspect.unwrap(item.function).__code__.co_names
    listed = {item.path.name, item.originalname} & set(SLOW.split())
    return reads_public_data or listed or SLOW_FIXTURES.intersection(item.fixturenames)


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
        return [line.rpartition(":")[0] for line in lines if line.endswith(" s") and not line.startswith("Reading")]

    return built
