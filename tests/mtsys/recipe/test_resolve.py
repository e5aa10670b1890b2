import dataclasses

import pytest

from decoder.errors import UserError
from mtsys.recipe.layers import PRESETS
from mtsys.recipe.read import read_recipe
from mtsys.recipe.resolve import idle_keys
from support import RECIPE, results, write

CORPUS = RECIPE.partition("[tune]")[0]


def systems(folder, text, overrides=None, top="version = 2"):
    recipe = read_recipe(write(folder / "recipe.toml", [top, CORPUS, text]), overrides)
    return {system.name: system for system in recipe.systems}


LAYERS = [  # each adds a line, or an override, to those before it
    ("[systems.a]\ninduce = 'ghkm'", {}, 400, "default"),
    ("published = true", {}, 1000, "published: Cohn and Blunsom 2009"),
    ("[decoder]\npop_limit = 3", {}, 3, "recipe"),
    ("[systems.a.decoder]\npop_limit = 4", {}, 4, "system"),
    ("", {"decoder.pop_limit": 5}, 5, "--set for all"),
    ("", {"decoder.pop_limit": 5, "systems.a.decoder.pop_limit": 6}, 6, "--set"),
]


@pytest.mark.parametrize("top", range(len(LAYERS)))
def test_each_layer_wins_over_those_below_it(tmp_path, top):
    _, overrides, value, origin = LAYERS[top]
    system = systems(tmp_path, "\n".join(text for text, *_ in LAYERS[: top + 1]), overrides)["a"]
    assert system.search.pop_limit == system.settings["decoder.pop_limit"] == value
    assert system.origins["decoder.pop_limit"].startswith(origin)


def test_an_inducers_default_yields_to_the_preset_and_the_system_is_frozen(tmp_path):
    found = systems(tmp_path, "[systems]\na = { induce = 'stsg' }\nb = { induce = 'stsg', published = true }")
    assert [system.rules.rules for system in found.values()] == ["composed", "minimal"]
    assert found["a"].changed["rules"] == "default with induce = stsg"
    with pytest.raises(dataclasses.FrozenInstanceError):
        found["a"].induce = "ghkm"


def test_every_published_value_names_its_place_in_the_paper():
    assert all(
        any(part in entry["source"] for part in ("section", "footnote", "Figure")) for entry in PRESETS["published"]
    )


@pytest.mark.parametrize("key", ["tune.runs = 2", "tune.method = 'risk'", "filter = true", "decoder.beam = 3.0"])
def test_a_removed_key_is_an_unknown_one(tmp_path, key):
    with pytest.raises(UserError, match="unknown key"):
        systems(tmp_path, f"[systems.a]\ninduce = 'ghkm'\n{key}")


def test_a_key_with_no_effect_is_named_unless_another_system_uses_it(tmp_path):
    text = "[decoder]\nlabel_limit = 3\n[systems.a]\nrules = 'hiero'\nwiden = 2\n"
    alone = idle_keys(list(systems(tmp_path, text).values()))
    assert [warning.split("`")[1] for warning in alone] == ["widen", "decoder.label_limit"]
    assert "because it needs rules that are read off derivations" in alone[0]
    assert idle_keys(list(systems(tmp_path, text + "[systems.b]\ninduce = 'ghkm'").values())) == alone[:1]


def test_systems_can_be_borrowed_from_another_recipe(tmp_path):
    assert list(systems(tmp_path, "", top="systems = 'tanaka'")) == [
        each.name for each in read_recipe("tanaka").systems
    ]
    with pytest.raises(UserError, match="no such table of its own"):
        systems(tmp_path, "", top="systems = 'pyp-multi30k'")


def test_the_results_and_the_dry_run_show_the_settings(recipe, run, mtsys):
    assert "decoder.pop_limit = 20" in mtsys("run", recipe, "--out", recipe.parent / "out", "--dry-run").out
    run("--only", "ghkm", "--set", "decoder.lm_provider=builtin")
    figures = results(recipe.parent / "out")["ghkm"]
    assert [figures["settings"][key] for key in ("lm.order", "decoder.lm_provider")] == [5, "builtin"]
    assert figures["origins"]["tune.nbest"] == "recipe" and "lm.order" not in figures["origins"]


def test_the_same_line_is_prepared_alike_for_dev_and_test(recipe, tmp_path):
    from mtsys.run import plan_recipe

    lines = write(tmp_path / "quoted", ['「彼 は "本" を 読み ます」 https://a.org/x 。'])
    files = {"source": lines.name, "references": [lines.name]}
    overrides = {"corpus.tokenize": "unicode", "corpus.dev": files, "corpus.test": files, "corpus.train.trees": None}
    run = plan_recipe(read_recipe(recipe, overrides), tmp_path / "out").plans[0].runs[0]
    assert run.weights.dev_set[0] == run.test_set and run.test_set[0].fixed
