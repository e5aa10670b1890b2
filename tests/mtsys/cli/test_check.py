"""A damaged model is never used, a run mends itself, and an edit to one model is deliberate and stays there."""

import gc
import json
import os
import random
import shlex
import shutil

import pytest
from fuzz import byte_flipped, half_zeroed, truncated
from windows_rule import windows_rule

from decoder.io.manifest import MANIFEST
from mtsys import run_recipe
from support import FIXTURES, RECIPE, results, write

SYSTEMS = """
[systems.ghkm]
induce = "ghkm"
[systems.hiero]
rules = "hiero"
max_phrase = 4
"""
RELEASED = FIXTURES / "version3"


@pytest.fixture(scope="module")
def finished(tmp_path_factory, demo_files):
    folder = tmp_path_factory.mktemp("finished")
    for path in demo_files.iterdir():
        write(folder / path.name, path.read_text("utf-8").splitlines()[: 100 if "train" in path.name else 3])
    run_recipe(write(folder / "recipe.toml", [RECIPE.partition("[systems")[0], SYSTEMS]), folder / "out", jobs=1)
    return folder


@pytest.fixture
def out(finished, tmp_path):
    return shutil.copytree(finished / "out", tmp_path / "out")


@pytest.fixture
def translate(finished, mtsys):
    return lambda model, status=0: mtsys("translate", model, finished / "test.ja", "--nbest", 2, status=status)


def files_in(folder):
    return sorted(path for path in folder.rglob("[!.]*") if path.is_file())


def contents(folder):
    return {path: path.read_bytes() for path in files_in(folder)}


def flip(path):
    data = bytearray(path.read_bytes())
    data[-9] ^= 1
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("system", ["hiero", "ghkm", "rescoring"])
def test_damage_to_any_file_is_refused_by_name_or_changes_nothing(system, out, mtsys, translate):
    model, draw = out / "systems" / system / "model", random.Random(0)
    if system == "rescoring":
        mtsys("convert", RELEASED / "run/systems/sampled", "--out", model)
    for path, sound in contents(model).items():
        for damage in (truncated, half_zeroed, byte_flipped):
            path.write_bytes(data := damage(sound, draw))
            is_same = data == sound or (path.name == MANIFEST and data.split() == sound.split())
            assert is_same or f"{path} is damaged" in translate(model, status=2).err
        path.unlink()
        if path.name != MANIFEST:
            assert path.name in translate(model, status=2).err
        path.write_bytes(sound)
    assert translate(model).out


def test_check_names_every_damaged_file_of_a_run_and_running_mends_it(finished, out, mtsys, translate):
    assert "no damage" in mtsys("check", out).out
    model, command = out / "systems/hiero/model", ("run", finished / "recipe.toml", "--out", out)
    before = results(out), translate(model).out
    names = (
        "lm-*/lm.bin",
        "extract-*/grammar/lhs.npy",
        "tune-*/step.json",
        "translate-*/test.hyp",
        "align-*/by_*t.npy",
    )
    damaged = [flip(path) for name in names for path in out.glob(f"cache/{name}")]
    damaged += [flip(out / "systems" / name) for name in ("hiero/model/lm.bin", "ghkm/aligner/aligner.json")]
    damaged += [flip(out / "systems" / name) for name in ("ghkm/published.json", "ghkm/test.hyp")]
    listed = mtsys("check", out, status=2).err
    assert len(damaged) == 12 and [path for path in damaged if str(path) not in listed] == []
    log = mtsys(*command).err
    assert all(f"{path} is damaged" in log for path in damaged[:8]) and "kept as model.1" in log
    assert (results(out), translate(model).out) == before
    for kept in (model.with_name("model.1"), out / "systems/ghkm/aligner.1"):
        shutil.rmtree(kept)
    assert "no damage" in mtsys("check", out).out


def test_a_dry_run_says_that_a_damaged_step_would_be_built(finished, out, mtsys):
    path = flip(next(out.glob("cache/translate-*/test.hyp")))
    assert f"because {path} is damaged" in mtsys("run", finished / "recipe.toml", "--out", out, "--dry-run").out
    assert path.exists()


def test_a_damaged_step_of_the_last_release_is_built_again(mtsys, tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "copy")
    assert "no damage" in mtsys("check", folder / "run").out
    (path,) = folder.glob("run/cache/extract-*/grammar/trie_first_children.npy")
    path.write_bytes(half_zeroed(path.read_bytes(), None))
    assert str(path) in mtsys("check", folder / "run", status=2).err
    recipe = (folder / "recipe.toml").read_text("utf-8").replace("version = 1", "version = 2")
    recipe = recipe.replace('method = "risk"', "")
    gc.collect()  # the traceback of the check would have gone with its process
    with windows_rule():
        assert str(path) in mtsys("run", write(folder / "recipe.toml", [recipe]), "--out", folder / "run").err
    assert "no damage" in mtsys("check", folder / "run").out


def replace_weight(model):
    header = json.loads((model / "model.json").read_bytes())
    header["weights"]["WordPenalty"] = -50
    (model / "model.json").write_text(json.dumps(header))


def copy_over_lm(model):
    shutil.copyfile(FIXTURES / "kenlm/probing.bin", model / "lm.bin")


def swap_for_arpa(model):
    (model / "lm.bin").unlink()
    shutil.copyfile(FIXTURES / "kenlm/lm.arpa", model / "lm.arpa")


@pytest.mark.parametrize("edit", [replace_weight, copy_over_lm, swap_for_arpa])
def test_an_edit_changes_one_model_once_the_remedy_is_followed(edit, finished, tmp_path, mtsys, translate):
    out = tmp_path / "a run"
    shutil.copytree(finished / "out/cache", out / "cache")
    mtsys("run", finished / "recipe.toml", "--out", out)
    mtsys("convert", model := out / "systems/ghkm/model", "--out", out / "converted")
    before, translations = contents(out), translate(model).out
    edit(model)
    mtsys(*shlex.split(translate(model, status=2).err.rpartition("run: mtsys")[2]))
    assert translate(model).out != translations
    assert all(path.read_bytes() == data for path, data in before.items() if model not in path.parents)
    assert "kept as" not in mtsys("run", finished / "recipe.toml", "--out", out).err


@pytest.mark.parametrize("name", ["grammar/target_starts.npy", "lm.bin", "model.json"])
def test_damage_cannot_be_accepted(name, out, mtsys):
    model = out / "systems/ghkm/model"
    (model / name).write_bytes(half_zeroed((model / name).read_bytes(), None))
    before = contents(model)
    assert name in mtsys("check", "--accept", model, status=2).err
    assert contents(model) == before


def test_a_run_breaks_the_hard_links_that_the_last_release_made(finished, out, mtsys):
    (stored,), own = out.glob("cache/lm-*/lm.bin"), out / "systems/ghkm/model/lm.bin"
    own.unlink()
    os.link(stored, own)
    mtsys("run", finished / "recipe.toml", "--out", out)
    assert not own.samefile(stored) and own.read_bytes() == stored.read_bytes()


def test_check_refuses_what_mtsys_did_not_store(out, tmp_path, mtsys):
    assert "not a model" in mtsys("check", tmp_path / "nothing", status=2).err
    assert "is for a model" in mtsys("check", "--accept", out, status=2).err
