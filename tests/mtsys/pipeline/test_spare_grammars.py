"""A run keeps only the grammars that it published, and builds another again when it has to."""

import pytest

from mtsys.pipeline import spare_grammars
from mtsys.pipeline.runner import damage_to
from mtsys.recipe.read import read_recipe
from mtsys.run import plan_recipe
from support import RECIPE, results, write


@pytest.fixture
def recipe(recipe, monkeypatch):
    monkeypatch.setattr(spare_grammars, "WORTH_CLEARING", 0)
    return write(recipe, [RECIPE.replace("repeats = 1", "repeats = 3")])


def sampled(recipe):
    return plan_recipe(read_recipe(recipe), recipe.parent / "out").plans[1]


def is_only_the_best_kept(plan):
    return [run for run in plan.runs if not run.model.grammar.cleared] == [plan.best]


def test_only_the_published_grammar_stays_and_a_second_run_builds_nothing(run, recipe):
    run()
    plan = sampled(recipe)
    first = results(recipe.parent / "out")
    assert is_only_the_best_kept(plan)
    assert not any(damage_to(each.model.grammar.folder) for each in plan.runs)
    assert run() == []
    assert results(recipe.parent / "out") == first


def test_a_small_grammar_stays(run, recipe, monkeypatch):
    monkeypatch.setattr(spare_grammars, "WORTH_CLEARING", 1e9)
    run()
    assert not any(each.model.grammar.cleared for each in sampled(recipe).runs)


def test_a_new_test_set_builds_the_cleared_grammars_again_but_tunes_nothing(run, recipe, mtsys):
    run()
    write(recipe, [recipe.read_text().replace('"test.ja", references = ["test.en"]', '"t.ja", references = ["t.en"]')])
    for end in ("ja", "en"):
        write(recipe.parent / f"t.{end}", (recipe.parent / f"test.{end}").read_text("utf-8").splitlines()[:9])
    assert "it was cleared to save disk" in mtsys("run", recipe, "--out", recipe.parent / "out", "--dry-run").out
    built = run()
    assert sum(title.endswith("grammar") for title in built) == 2
    assert not any(title.endswith(("tuning", "derivations")) for title in built)
    assert is_only_the_best_kept(sampled(recipe))


@pytest.mark.parametrize("only", [(), ("--only", "ghkm")])
def test_a_cleared_grammar_is_built_again_when_its_repeat_comes_to_be_the_best(run, recipe, only):
    run()
    spare = next(number for number, each in enumerate(sampled(recipe).runs) if each.model.grammar.cleared)
    seed = sampled(recipe).runs[spare].weights.seed
    write(recipe, [RECIPE.replace("repeats = 1", f"repeats = 1\nseed = {seed}")])
    assert "sampled: grammar" in run(*only)
    assert not sampled(recipe).best.model.grammar.cleared
