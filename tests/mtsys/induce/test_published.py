"""The papers' own systems: their recipes and analyses, and the two results that a test can afford."""

import itertools
import json
import re
import runpy
import sys
from collections import Counter

import pytest

from decoder.interop.cdec_rules import format_sides
from mtsys.align.train import train_aligner
from mtsys.demo.levenberg import write_levenberg
from mtsys.importers.corpus import read_corpus
from mtsys.induce.inducer import Run
from mtsys.induce.registry import INDUCERS
from mtsys.machine.workers import ALONE
from mtsys.pipeline.induce import read_request
from mtsys.pipeline.runner import run_steps
from mtsys.recipe.fairness import other_differences
from mtsys.recipe.read import read_recipe
from mtsys.rules.extract import RuleSettings, count_derivation_rules
from mtsys.run import plan_recipe
from support import RECIPE, ROOT, shared, write

LEXICAL_RULES = {f"[X] ||| {sides}" for sides in ("b c d ||| 3 2", "b d ||| 3", "d ||| 3", "c d ||| 3 1")}


@pytest.mark.parametrize(
    "name",
    [
        "papers",
        "papers-msctd",
        "utrees-tanaka",
        "utrees-multi30k",
        "utrees-kftt",
        "pyp-tanaka",
        "pyp-multi30k",
        "mdl-tanaka",
        "sccm-tanaka",
    ],
)
def test_a_claim_is_tested_against_a_baseline_that_is_alike_in_all_else(name):
    systems = {system.name: system for system in read_recipe(name).systems}
    claiming = [system for system in systems.values() if system.claim]
    assert claiming
    for system in claiming:
        assert other_differences(system, systems[system.baseline or next(iter(systems))]) == []


@pytest.mark.slow
def test_published_pyp_scfg_finds_levenbergs_lexical_rules_inside_longer_pairs(tmp_path):
    write_levenberg(tmp_path)
    method = read_request("pyp-scfg", {"published": True}, None).method
    corpus = read_corpus(tmp_path / "train.source", tmp_path / "train.target")
    corpus = corpus.with_links(train_aligner(corpus.source, corpus.target, method.align).links())
    alignment = train_aligner(corpus.source, corpus.target, method.induction.aligner(method.align))

    def counts(iterations):
        settings = method.induction.model_copy(update={"iterations": iterations})
        induction = INDUCERS["pyp-scfg"].induce(corpus, settings, Run(tmp_path / str(iterations), alignment=alignment))
        rules = count_derivation_rules(corpus, induction, RuleSettings(unary="keep")).rules
        return Counter({format_sides(rules, rule): rules.counts[rule] for rule in range(len(rules))})

    start, end = counts(0), counts(50)
    assert {rule for rule, _ in end.most_common(4)} == LEXICAL_RULES
    # The start has those rules wherever one is a whole pair, so what tests the sampler is how many more it finds.
    assert sum(end[rule] - start[rule] for rule in LEXICAL_RULES) > 100
    assert len(end) < 0.8 * len(start)


def test_published_sccm_lowers_the_error_rate_of_the_aligner_that_it_starts_from(tmp_path, mtsys):
    folder = shared("data/xlwa/ru")
    command, rates = ["induce", "sccm", folder / "text.ru", folder / "text.en", "--set", "published=true"], []
    for iterations in (0, 6):
        mtsys(*command, "--set", f"iterations={iterations}", "--set", "rules=minimal", "--out", tmp_path)
        rates.append(json.loads(mtsys("aer", tmp_path / "alignment.txt", folder / "gold.align", "--json").out)["aer"])
    assert rates[1] < rates[0] - 2


@pytest.fixture
def script(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["papers.py", *map(str, arguments)])
        runpy.run_path(str(ROOT / "scripts/experiments/papers.py"), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_phrase_pairs_are_judged_by_the_gold_links(tmp_path, script):
    texts = ["a b c", "d e"], ["x y z", "u v"], ["0-0 1-2 2-1"], ["0-0 1-1 2-2", "0-0 1-1"]
    files = [write(tmp_path / str(n), lines) for n, lines in enumerate(texts)]
    assert script("links", *files).endswith("AER 66.7, good phrase pairs 0.67\n")  # all but "a b ||| x y"


def test_a_phrase_pair_that_only_u_trees_have_is_shown_with_its_rule_in_each_tree(tmp_path, script):
    """Zhai et al.'s Figures 8 and 9: no node of the parse tree covers "was only", but one of every U-tree will."""
    tree = "(TOP (VP (VBD was) (QP (RB only) (CD 1500))))"
    files = {"ja": "jin wei 1500", "en": "was only 1500", "en.tree": tree, "links": "0-1 1-0 2-2"}
    for (end, line), part in itertools.product(files.items(), ("train", "dev", "test")):
        write(tmp_path / f"{part}.{end}", [line] * 5)
    systems = '[systems.u]\ninduce = "utree"\nsamples = 1'
    recipe = write(tmp_path / "r.toml", [RECIPE.replace('trees = "', 'alignment = "train.links", trees = "'), systems])
    for plan in plan_recipe(read_recipe(recipe), tmp_path / "out", ["ghkm", "u"]).chosen:
        run_steps([plan.runs[0].model.grammar.derivations], ALONE)
    shown = script("trees", recipe, "ghkm", "u", "--out", tmp_path / "out")
    assert "jin wei ||| was only: 5 times" in shown
    assert re.findall("rule: (.*)", shown) == ["jin wei x2 ||| was only x2", "jin wei ||| was only"]
