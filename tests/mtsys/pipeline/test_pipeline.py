import functools
import hashlib
import http.server
import json
import shutil
import subprocess
import sys
import threading
import time

import pytest

from mtsys.induce.registry import INDUCERS
from mtsys.pipeline.run_folder import exclusive
from mtsys.recipe.read import read_recipe, shipped_recipes
from support import RECIPE, results, write


def test_the_demo_gives_systems_that_differ_and_none_is_perfect(demo_run, mtsys):
    systems = results(demo_run)
    assert len({figures["bleu"] for figures in systems.values()}) == len(systems) >= 3
    for name, figures in systems.items():
        paths = demo_run / "systems" / name / "test.hyp", demo_run / "corpus/test.en"
        assert (
            20 < figures["bleu"] == json.loads(mtsys("score", *paths, "--tokenize", "none", "--json").out)["bleu"] < 90
        )
        assert figures["bleu"] == pytest.approx(figures["bleu_mean"])


def test_only_what_changed_is_redone(run, tmp_path):
    steps = ("derivations", "grammar", "tuning", "test", "search check", "forced decoding")
    own = [f"ghkm: {step}" for step in steps]
    assert run("--only", "ghkm") == ["Word alignment", "Language model", *own, "Training pairs"]
    assert run("--only", "sampled") == [f"sampled: {step}" for step in steps]
    assert list(results(tmp_path / "out")) == ["ghkm", "sampled"]
    assert run() == []
    assert run("--set", "systems.sampled.smoothing=none") == [f"sampled: {step}" for step in steps[1:]]
    assert len(results(tmp_path / "out")["ghkm"]["bleu_runs"]) == 1
    write(tmp_path / "test.ja", ["私 は 本 を 読み ます 。", ""] + ["猫"] * 13)
    assert run() == [f"{name}: {step}" for name in ("ghkm", "sampled") for step in ("test", "forced decoding")]


def test_identical_systems_have_p_1_and_unparsed_sentences_are_counted(run, tmp_path):
    write(tmp_path / "test.ja", ["私 は 本 を 読み ます 。"] * 12 + ["。 。 は は 。"] * 3)
    run(
        "--set", "systems.twin.induce=ghkm", "--set", "systems.sampled.decoder={glue=false, max_span=0, label_limit=10}"
    )
    systems = results(tmp_path / "out")
    assert (systems["twin"]["p_value"], systems["twin"]["unparsed"]) == (1, None)
    assert systems["sampled"]["unparsed"] == 3 / 15


def test_a_killed_run_resumes_to_the_same_results(run, recipe, tmp_path):
    longer = "--set", "systems.sampled.iterations=150"
    run(*longer)
    (tmp_path / "out").rename(tmp_path / "unbroken")
    process = subprocess.Popen([sys.executable, "-m", "mtsys", "run", recipe, "--out", tmp_path / "out", *longer])
    while process.poll() is None and not list(tmp_path.glob("out/cache/*.unfinished/chain/trace.jsonl")):
        time.sleep(0.01)
    process.kill()
    assert process.wait() != 0
    assert run(*longer)[0] == "sampled: derivations"
    assert results(tmp_path / "out") == results(tmp_path / "unbroken")


def test_a_second_run_is_told_that_the_folder_is_busy(recipe, tmp_path, mtsys):
    with exclusive(tmp_path / "out"):
        assert "busy" in mtsys("run", recipe, "--out", tmp_path / "out", status=2).err


def test_users_text_stays_text_in_the_report(run, recipe, tmp_path):
    write(recipe, [RECIPE.replace("systems.sampled", 'systems."<script>$x^$"')])
    for name in ("test.ja", "test.en"):
        write(
            tmp_path / name, [f"<script> {line}" for line in (tmp_path / name).read_text(encoding="utf-8").splitlines()]
        )
    run()
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert ">&lt;script&gt;</text>" in page and "&lt;script&gt;$x^$" in page and ">は</text>" in page


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("systems.sampled.iteratons=3", "Did you mean 'iterations'"),
        ("systems.other.induc=ghkm", "Did you mean 'induce'"),
        ("systems.ghkm.induce=gkhm", "Did you mean 'ghkm'"),
        ("systems.sampeld.iterations=3", "Did you mean 'sampled'"),
        ("tune.nbest=many", "tune, nbest: it should be a valid integer, not 'many'"),
        ("corpus.dev.refs=[]", "corpus.dev: unknown key 'refs'"),
        ("decoder.pop_limit=-1", "pop_limit"),
        ("systems.a/b.induce=ghkm", "no slash"),
        ("corpus.train.trees=missing", "missing: no such file"),
        ("corpus.test.references=['train.en']", "has 15 lines but"),
    ],
)
def test_a_mistake_is_named_before_any_work(recipe, tmp_path, mtsys, override, message):
    assert message in mtsys("run", recipe, "--out", tmp_path / "out", "--set", override, status=2).err
    assert not (tmp_path / "out").exists()


def test_missing_files_are_downloaded_and_checked(run, recipe, tmp_path, monkeypatch, mtsys):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path / "user")
    (served := tmp_path / "served").mkdir()
    shutil.move(tmp_path / "dev.en", served / "val.en")
    server = http.server.HTTPServer(
        ("127.0.0.1", 0), functools.partial(http.server.SimpleHTTPRequestHandler, directory=served)
    )
    threading.Thread(target=server.serve_forever, daemon=True).start()

    def pin(digest):
        table = f'[download]\nfolder = "x"\nurl = "http://127.0.0.1:{server.server_port}"'
        write(recipe, [RECIPE, table, f'files."dev.en" = {{ path = "val.en", sha256 = "{digest}" }}'])

    try:
        pin("0" * 64)
        assert "SHA256" in mtsys("run", recipe, "--out", tmp_path / "out", status=2).err
        pin(hashlib.sha256((served / "val.en").read_bytes()).hexdigest())
        assert "ghkm: tuning" in run("--only", "ghkm")
    finally:
        server.shutdown()
        server.server_close()
    assert run("--only", "ghkm") == []


def test_shipped_recipes_are_valid_and_use_every_inducer(demo_files):
    recipes = [read_recipe(name, data=demo_files) for name in shipped_recipes()]
    assert {system.induce for recipe in recipes for system in recipe.systems} == {None, *INDUCERS}


def test_systems_that_use_no_parser_run_without_the_trees(run, recipe, tmp_path, mtsys):
    systems = '[systems.hiero]\nrules = "hiero"\n[systems.u]\ninduce = "utree"\nclasses = "induced"'
    write(recipe, [RECIPE, systems, "iterations = 3"])
    (tmp_path / "train.en.tree").unlink()
    assert "With no parser" in mtsys("run", recipe, "--out", tmp_path / "out", status=2).err
    assert "hiero: test" in run("--only", "hiero", "--only", "u")
    saved = json.loads(mtsys("grammar", "stats", tmp_path / "out/systems/hiero/model", "--json").out)["rules"]
    assert saved == results(tmp_path / "out")["hiero"]["rules"]


def test_a_recipe_takes_the_tables_that_it_lacks_from_the_one_it_extends(recipe, tmp_path):
    child = read_recipe(write(tmp_path / "child.toml", ['extends = "recipe.toml"', '[systems.h]\nrules = "hiero"']))
    assert child.corpus == read_recipe(recipe).corpus
    assert [(system.name, system.search.pop_limit) for system in child.systems] == [("h", 20)]
