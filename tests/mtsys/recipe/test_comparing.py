"""Bare names, matched heuristics, and settings that suit the corpus."""

import pytest

from decoder.errors import UserError
from mtsys.recipe.fairness import chosen_differences, other_differences
from mtsys.recipe.read import read_recipe, shipped_recipes
from mtsys.recipe.suited import CorpusFacts
from support import write

CORPUS = 'corpus.train = { source = "a", target = "b" }'


@pytest.fixture
def systems(tmp_path):
    def read(*lines):
        return {each.name: each for each in read_recipe(write(tmp_path / "r.toml", [CORPUS, *lines])).systems}

    return read


def test_the_bare_sampler_and_the_bare_heuristic_differ_in_nothing_but_the_inducer(systems):
    found = systems('systems.a.induce = "ghkm"', 'systems.b.induce = "stsg"')
    assert other_differences(found["b"], found["a"]) == [] and found["a"].rules.rules == "composed"


@pytest.mark.parametrize("published", ["false", "true"])
@pytest.mark.parametrize(
    ("inducer", "heuristic"), [("stsg", "ghkm"), ("utree", "ghkm"), ("pyp-scfg", None), ("sccm", None)]
)
def test_a_matched_heuristic_has_every_other_setting(systems, inducer, heuristic, published):
    keys = f'induce = "{inducer}", published = {published}, lm.order = 2, backoff = true, baseline = "heuristic"'
    baseline, system = systems(f"systems.s = {{ {keys} }}").values()
    assert (baseline.name, baseline.induce, baseline.baseline) == (system.baseline, heuristic, False)
    assert other_differences(system, baseline) == [] and baseline.lm.order == 2 and baseline.is_among(["s"])


def test_a_model_that_decodes_with_its_own_rules_meets_the_nearest_heuristic(systems):
    baseline, _ = systems('systems.s = { induce = "mdl-itg", rules = "minimal", baseline = "heuristic" }').values()
    assert (baseline.induce, baseline.rules.rules, baseline.rules.max_phrase) == (None, "phrases", 7)


def test_a_heuristic_shares_a_sweep_of_what_it_has_too(systems):
    found = systems(
        'systems.s = { induce = "stsg", baseline = "heuristic", sweep = { widen = [0, 1], alpha = [1, 2] } }'
    )
    assert [name for name in found if "heuristic" in name] == ["s-heuristic@widen=0", "s-heuristic@widen=1"]


def test_a_heuristic_that_the_recipe_has_is_not_made_again(systems):
    found = systems('systems.s = { induce = "ustsg", baseline = "heuristic" }', 'systems.h.rules = "hiero"')
    assert list(found) == ["s", "h"] and found["s"].baseline == "h"
    with pytest.raises(UserError, match="is a heuristic itself"):
        systems('systems.s = { induce = "ghkm", baseline = "heuristic" }')


def test_a_star_names_only_what_the_user_chose(systems):
    found = systems('systems.a.rules = "hiero"', 'systems.b.rules = "phrases"')
    assert "decoder.split_limit" in other_differences(found["b"], found["a"])
    assert chosen_differences(found["b"], found["a"]) == ["rules"]
    found = systems('systems.a.induce = "ghkm"', 'systems.b = { induce = "stsg", published = true }')
    assert chosen_differences(found["b"], found["a"]) == ["published"]


@pytest.mark.parametrize(("second", "repeats"), [("", 3), (", baseline = false", 1)])
def test_a_recipe_that_compares_has_three_repeats(tmp_path, second, repeats):
    lines = [CORPUS, 'systems.a.rules = "hiero"', f'systems.b = {{ rules = "phrases"{second} }}']
    assert read_recipe(write(tmp_path / "r.toml", lines)).repeats == repeats


def test_compare_gives_every_system_what_suits_the_corpus_unless_the_user_says_otherwise(tmp_path):
    recipe = read_recipe("compare", {"decoder.pop_limit": 7}, tmp_path).suited_to(CorpusFacts(5000, 60_000, True))
    assert [each.name for each in recipe.systems] == ["ghkm", "sampled", "hiero"]
    for each in recipe.systems:
        assert (each.morphology.nearest, each.rescore.classes, each.search.pop_limit) == (True, [150], 7)
    assert len(shipped_recipes()["compare"].read_text("utf-8").splitlines()) < 15


def test_a_shared_morphology_does_not_split_the_words_of_a_systems_own_derivations(systems):
    found = systems("morphology.split_below = 30", 'systems.a.rules = "hiero"', 'systems.b.derivations = "d"')
    assert [each.morphology.split_below for each in found.values()] == [30, 0]
