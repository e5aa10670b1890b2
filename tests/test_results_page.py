"""The results page is what the stored figures give, with nothing typed in."""

import json
import runpy

from mtsys import SentencePair
from support import ROOT


def test_the_page_is_rendered_from_the_stored_figures():
    script = runpy.run_path(str(ROOT / "scripts/experiments/results.py"))
    assert script["render"](json.loads(script["FIGURES"].read_bytes())) == script["PAGE"].read_text(encoding="utf-8")


def test_a_run_is_stored_with_its_costs_and_its_commit(recipe, tmp_path, monkeypatch):
    measure = runpy.run_path(str(ROOT / "scripts/experiments/results.py"))["measure"]
    (figures := tmp_path / "results.json").write_text('{"recipes": {}}')
    monkeypatch.setitem(measure.__globals__, "FIGURES", figures)
    monkeypatch.setitem(measure.__globals__, "commit", lambda: "abc1234")
    measure(str(recipe), recipe.parent, tmp_path / "out", ["ghkm"], None, 1)
    stored = json.loads(figures.read_bytes())["recipes"][str(recipe)]["systems"]["ghkm"]
    assert stored["commit"] == "abc1234" and stored["training_seconds"] > 0 and stored["sentences_a_second"] > 0


def test_the_density_control_gives_an_unlinked_word_the_links_of_its_neighbour():
    dense = runpy.run_path(str(ROOT / "scripts/experiments/dense_links.py"))["dense"]
    pair = SentencePair(["neko", "ga", "ne", "naku"], ["cats", "do", "mew"], [(0, 0), (3, 1), (3, 2)], None)
    assert list(dense([pair])) == [[*pair.links, (1, 0)]]
    assert list(dense([pair], "next")) == [[*pair.links, (2, 1), (2, 2)]]
