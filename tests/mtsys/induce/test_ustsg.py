"""Trees and links in turn, and rules from several samples' links."""

from collections import Counter
from dataclasses import replace

import pytest

from decoder.interop.cdec_rules import format_sides
from mtsys.importers.corpus import read_corpus
from mtsys.induce import ustsg
from mtsys.induce.derivations import implied_links
from mtsys.induce.ustsg import UstsgSettings, induce_ustsg
from mtsys.rules.extract import RuleSettings, extract_grammar
from support import results, run_of, write

SETTINGS = UstsgSettings(rounds=3, iterations=2)


@pytest.fixture
def corpus(recipe, tmp_path):
    return read_corpus(*(tmp_path / f"train.{end}" for end in ("ja", "en", "en.tree", "gold.align")))


def counts_of(grammar):
    return Counter({format_sides(grammar.rules, rule): grammar.rules.counts[rule] for rule in range(grammar.size)})


def test_each_round_grows_its_trees_on_the_links_of_the_last(corpus, tmp_path, monkeypatch):
    given, grow = [], ustsg.induce_utrees
    monkeypatch.setattr(ustsg, "induce_utrees", lambda corpus, *rest: given.append(corpus.links) or grow(corpus, *rest))
    induction = induce_ustsg(replace(corpus, trees=None), SETTINGS, run_of(corpus, SETTINGS, tmp_path / "run"))
    links = [corpus.links, *(implied_links(sample, corpus) for sample in induction.samples)]
    assert [each.items.tolist() for each in (*given, induction.links)] == [each.items.tolist() for each in links]
    assert len({str(each.items.tolist()) for each in links}) == 4
    assert [(line["round"], line["iteration"]) for line in induction.traces[0]] == [
        (n // 2 + 1, n + 1) for n in range(6)
    ]


def test_a_stopped_run_ends_as_an_unbroken_one(corpus, tmp_path):
    induce_ustsg(corpus, SETTINGS.model_copy(update={"rounds": 2}), run_of(corpus, SETTINGS, tmp_path / "a"))
    resumed, whole = (induce_ustsg(corpus, SETTINGS, run_of(corpus, SETTINGS, tmp_path / name)) for name in "ab")
    assert [each.nodes.items.tolist() for each in resumed.samples] == [
        each.nodes.items.tolist() for each in whole.samples
    ]


def test_rules_from_the_samples_links_are_the_mean_of_each_ones(corpus, tmp_path):
    induction = induce_ustsg(corpus, SETTINGS, run_of(corpus, SETTINGS, tmp_path / "run"))
    settings, expected = RuleSettings(rules="hiero", max_phrase=4, rule_links="samples", word_rules=False), Counter()
    for sample in induction.samples:
        expected += counts_of(extract_grammar(corpus.with_links(implied_links(sample, corpus)), None, settings))
    found = counts_of(extract_grammar(corpus, induction, settings))
    assert found == pytest.approx({rule: count / 3 for rule, count in expected.items()}, rel=1e-5)


def test_a_recipe_compares_it_like_for_like_and_rescores_it(recipe, mtsys, tmp_path):
    shared = "max_phrase = 4\nrescore.classes = [5]\n"
    systems = (
        f'[systems.hiero]\nrules = "hiero"\nloose = 2\n{shared}[systems.ustsg]\ninduce = "ustsg"\nrounds = 2\n{shared}'
    )
    write(recipe, [recipe.read_text().partition("[systems")[0], systems])
    mtsys("run", recipe, "--out", tmp_path / "out")
    figures = results(tmp_path / "out")["ustsg"]
    assert figures["also_differs_in"] == [] and figures["trees"] is None and figures["bleu"] > 20
    assert "no paper" in mtsys("run", recipe, "--set", "systems.ustsg.published=true", status=2).err
