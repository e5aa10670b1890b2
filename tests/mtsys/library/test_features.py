"""Features of one's own: in a translator, in a saved model, and in a recipe."""

import pickle
import sys

import pytest

import mtsys as api
from support import RECIPE, results, titles_built, write

RULES = "[X] ||| a ||| x ||| P=-1\n[X] ||| a ||| y ||| P=-1.5\n[X] ||| b ||| z ||| P=-1"
PLUGIN = """
import mtsys

@mtsys.feature(of="rule")
def Long(rule):
    return len(rule.target) > int(open("long.txt").read())

@mtsys.feature(of="translation", needs_trees=True)
def Listed(pair):
    return pair.tree.count(open("listed.txt").read().strip())
"""


@api.feature(of="rule")
def RuleHasY(rule):
    return "y" in rule.target


@api.feature(of="translation")
def LinksToY(pair):
    return sum((pair.source[i], pair.target[j]) == ("a", "y") for i, j in pair.links)


@pytest.fixture(autouse=True)
def own_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def grammar():
    return api.Grammar.parse(RULES.replace("P=-1.5", "P=-1.5 ||| 0-0"))


@pytest.mark.parametrize("own", [RuleHasY, LinksToY])
def test_it_starts_at_nothing_and_can_be_weighed_and_saved(grammar, own, tmp_path):
    plain, name = api.Translator.of(grammar, weights={"P": 1}, features=[own]), own.__name__
    assert (plain.weights[name], plain.translate("a b a")) == (0, "x z x")
    keen = plain.reweighted({name: 1})
    best = keen.nbest("a b a")[0]
    assert (best.text, best.features[name]) == ("y z y", 2)
    assert best.score == pytest.approx(sum(keen.weights[each] * value for each, value in best.features.items()))
    keen.save(tmp_path / "model")
    loaded = api.load_model(tmp_path / "model", plugins=[own] if own is LinksToY else ())
    assert (loaded.weights, loaded.translate("a b a")) == (keen.weights, "y z y")


def test_tuning_finds_what_only_the_feature_knows():
    grammar = api.Grammar.parse(RULES.replace("-1.5", "-1") + "\n[X] ||| c ||| x ||| P=-1\n[X] ||| c ||| y ||| P=-1")

    @api.feature(of="rule")
    def Right(rule):
        return (*rule.source, *rule.target) in (("a", "y"), ("c", "x"))

    source = ["a b c a b", "b c a a c b", "c c b a b"]
    wanted = [line.translate(str.maketrans("abc", "yzx")) for line in source]
    untuned = api.Translator.of(grammar, features=[Right])
    assert untuned.translate(source) != wanted
    tuned = pickle.loads(pickle.dumps(untuned.tuned(source, wanted, iterations=2)))
    assert tuned.weights["Right"] > 0 and tuned.translate(source) == wanted


def test_a_recipe_tunes_them_and_follows_their_files_and_the_model_asks_for_its_plugin(recipe, tmp_path, mtsys):
    own = '[systems.own]\ninduce = "ghkm"\nown_features = ["Long", "Listed"]\nrescore = { classes = [5], nbest = 10 }'
    write(recipe, [RECIPE[: RECIPE.index("[systems.sampled]")], own])
    plugin, run = write(tmp_path / "mine.py", [PLUGIN]), tmp_path / "run"

    def built(**files):
        for name, text in files.items():
            write(tmp_path / f"{name}.txt", [text])
        lines = mtsys("run", recipe, "--out", run, "--jobs", 1, "--plugin", plugin).err.splitlines()
        return {title.removeprefix("own: ") for title in titles_built(lines) if title.startswith("own: ")}

    assert {"features of rules", "features of translations", "rescoring models"} <= built(long="1", listed="NP")
    assert results(run)["own"]["verdict"] in ("better", "worse", "undecided") and not built()
    again = built(listed="the")
    assert {"features of translations", "tuning"} <= again and not {"features of rules", "rescoring models"} & again
    assert {"features of rules", "test"} <= built(long="2")

    model, source = run / "systems/own/model", tmp_path / "test.ja"
    translator = api.load_model(model, plugins=plugin, jobs=1)
    assert translator.weights["Long"] and translator.weights["Listed"]
    assert all(rule.features["Long"] == (len(rule.target) > 2) for rule in translator.grammar)
    assert translator.reweighted(translator.weights).nbest("本", 3) == translator.nbest("本", 3)
    expected = (run / "systems/own/test.hyp").read_text("utf-8")
    assert mtsys("translate", model, source, "--jobs", 1, "--plugin", plugin).out == expected
    assert "Listed" in mtsys("explain", model, "私 は 本 を 読み ます 。", "--plugin", plugin).out
    mtsys("tune", model, source, tmp_path / "test.en", "--iterations", 0, "--jobs", 1, "--plugin", plugin)
    refusal = mtsys("translate", model, source, status=2).err
    assert "needs a feature from a plug-in" in refusal and "'Listed'" in refusal
    assert "no damage" in mtsys("check", "--accept", model).out


def test_an_installed_package_gives_a_model_its_feature(grammar, tmp_path):
    api.Translator.of(grammar, features=[LinksToY], weights={"LinksToY": 5}).save(tmp_path / "model")
    (metadata := tmp_path / "site/theirs-1.dist-info").mkdir(parents=True)
    write(metadata / "METADATA", ["Name: theirs", "Version: 1"])
    write(metadata / "entry_points.txt", ["[mtsys.features]", "LinksToY = installed_features:ys"])
    code = ["import mtsys", "@mtsys.feature(of='translation')", "def ys(pair): return pair.target.count('y')"]
    write(tmp_path / "site/installed_features.py", code)
    sys.path.append(str(tmp_path / "site"))
    assert api.load_model(tmp_path / "model").translate("a") == "y"


@pytest.mark.parametrize("of", ["rule", "translation"])
@pytest.mark.parametrize(
    ("name", "function", "message"),
    [
        ("F", lambda _: 1 / 0, r"F failed at .*test_features.py, line \d+: ZeroDivisionError"),
        ("F", lambda _: None, "returned None for"),
        ("F", lambda _: float("nan"), "finite number"),
        ("P", lambda _: 1, "already has a feature named 'P'"),
    ],
)
def test_a_faulty_feature_gets_a_clear_error(grammar, of, name, function, message):
    function.__name__ = name
    with pytest.raises(api.UserError, match=message):
        api.Translator.of(grammar, features=[api.feature(of=of)(function)]).translate("a")
