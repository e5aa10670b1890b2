"""Inducers of one's own: how they are found, cached, seeded and checked."""

import pickle
import sys
import tomllib
from importlib.metadata import EntryPoint

import pytest

import mtsys as api
from decoder.errors import UserError
from mtsys.induce.registry import GROUP, INDUCERS
from mtsys.machine.workers import ALONE
from mtsys.pipeline.run_folder import remove_step
from mtsys.pipeline.runner import reason_to_rebuild, run_steps
from mtsys.recipe.read import read_recipe
from mtsys.run import plan_recipe
from support import RECIPE, ROOT, write

CORPUS = RECIPE[: RECIPE.index("[systems.ghkm]")]
MINIMAL_GHKM = 'induce = "ghkm"\nrules = "minimal"'
PLUGIN = """
import random
import mtsys

@mtsys.inducer(returns="links")
def same_links(pairs):
    return [pair.links for pair in pairs]

@mtsys.inducer(returns="trees", needs_trees=True)
def same_trees(pairs):
    return [pair.tree for pair in pairs]

@mtsys.inducer(returns="trees")
def flat(pairs, seed: int, labels: int = 1):
    draw = random.Random(seed).randrange
    return ["(S " + " ".join(f"(T{draw(labels)} {word})" for word in pair.target) + ")" for pair in pairs]

@mtsys.inducer(returns="derivations")
def first_words(pairs):
    for pair in pairs:
        yield f"(TOP (A@0:1 {pair.target[0]}) {' '.join(pair.target[1:])})"
"""


@pytest.fixture(autouse=True)
def own_import_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture
def grammars(recipe, tmp_path):
    """The step that makes each repeat's grammar."""

    def planned(keys, code=PLUGIN, repeats=1):
        files = [write(tmp_path / "mine.py", [code])] if code else []
        read = read_recipe(write(recipe, [CORPUS, "[systems.a]", keys]), {"repeats": repeats}, plugins=files)
        return [run.model.grammar for run in plan_recipe(read, tmp_path / "out").plans[0].runs]

    return planned


def built(step):
    run_steps([step], ALONE)
    return step.statistics()


@pytest.mark.parametrize(
    ("own", "ours"),
    [
        ('induce = "same_links"\nmax_phrase = 3', 'rules = "hiero"\nmax_phrase = 3'),
        ('induce = "same_links"\nrules = "minimal"\nbinarise = "left"', f'{MINIMAL_GHKM}\nbinarise = "left"'),
        ('induce = "same_trees"\nrules = "minimal"', MINIMAL_GHKM),
    ],
)
def test_a_plugin_that_hands_back_what_it_got_gives_our_grammar(grammars, own, ours):
    assert built(grammars(own)[0]) == built(grammars(ours)[0])


def test_rules_come_from_a_plugins_own_trees_and_derivations(grammars):
    assert all("T0" in rule or "[NP" not in rule for _, rule in built(grammars('induce = "flat"')[0])["top"])
    samt = grammars('induce = "flat"\nrules = "samt"\nmax_phrase = 2')[0]
    assert any(rule.startswith("[T0]") for _, rule in built(samt)["top"])
    assert built(grammars('induce = "first_words"')[0])["instances"] == 2 * 200


def test_it_is_cached_by_settings_and_source_and_reruns_in_a_repeat_only_if_it_takes_a_seed(grammars, tmp_path):
    first, second = grammars('induce = "flat"\nlabels = 9', repeats=2)
    assert built(first) != built(second)
    assert len({step.key for step in grammars('induce = "first_words"', repeats=2)}) == 1
    assert grammars('induce = "flat"\nlabels = 9')[0].done
    assert not grammars('induce = "flat"\nlabels = 8')[0].done
    assert not grammars('induce = "flat"\nlabels = 9', PLUGIN.replace("(S ", "(R "))[0].done
    keys = set()
    for value in (1, 22):
        write(tmp_path / "beside_it.py", [f"VALUE = {value}"])
        keys.add(grammars('induce = "flat"', f"{PLUGIN}\nimport beside_it\nassert beside_it.VALUE == {value}")[0].key)
    assert len(keys) == 2


READERS = {
    "in the function": "def label(name): return open('label.txt').read()",
    "on being imported": "from beside_it import TEXT\ndef label(name): return TEXT",
    "once for all repeats": "from beside_it import read as label",
    "from a folder": "def label(name): return max(Path('.').glob('L?')).name",
    "in another program": "def label(name): return subprocess.check_output('cat label.txt', shell=True, text=True)",
    "if it is there": "def label(name): return Path(name).exists() and 'L2' or 'L1'",
}
BESIDE_IT = "import functools\n@functools.cache\ndef read(name): return open('label.txt').read()"
LABELLER = """
@mtsys.inducer(returns="trees")
def labelled(pairs, seed, name: str = "L2"):
    with tempfile.NamedTemporaryFile() as scratch:
        Path(scratch.name).read_text()
    own = label(name).strip()
    return [f"({own} " + " ".join(f"({own} {word})" for word in pair.target) + ")" for pair in pairs]
"""


@pytest.mark.parametrize("how", READERS)
def test_it_is_built_again_when_a_file_that_it_read_changes(grammars, tmp_path, monkeypatch, how):
    monkeypatch.chdir(tmp_path)
    sys.modules.pop("beside_it", None)  # another test's
    write(tmp_path / "beside_it.py", [BESIDE_IT, "TEXT = open('label.txt').read()" * (how == "on being imported")])
    code = f"import mtsys, subprocess, tempfile\nfrom pathlib import Path\n{READERS[how]}\n{LABELLER}"

    def planned():
        return grammars('induce = "labelled"\nrules = "minimal"', code, repeats=2)

    for label in ("L1", "L2"):
        write(tmp_path / "label.txt", [label])
        (tmp_path / label).touch()
        for step in planned():
            assert not step.done and built(step)["top"][0][1].startswith(f"[{label}]")
        assert all(step.done for step in planned())
    assert reason_to_rebuild(step.derivations, [step.derivations.folder]) == "its data files changed"
    for folder in set(tmp_path.glob("out/cache/induce-*")) - {each.derivations.folder for each in planned()}:
        remove_step(folder)
    assert all(step.done for step in planned())


def test_a_step_carries_its_plugin_to_a_worker_that_lacks_the_file(grammars, tmp_path):
    sent = pickle.dumps(grammars('induce = "flat"\nlabels = 2')[0])
    (tmp_path / "mine.py").unlink()
    assert built(pickle.loads(sent))["rules"]


def test_an_installed_package_is_found_by_its_entry_point_and_a_broken_one_does_no_harm(grammars, tmp_path):
    (metadata := tmp_path / "site/theirs-1.dist-info").mkdir(parents=True)
    write(metadata / "METADATA", ["Name: theirs", "Version: 1"])
    write(metadata / "entry_points.txt", [f"[{GROUP}]", "my-flat = installed_inducers:flat", "broken = nowhere:x"])
    module = write(tmp_path / "site/installed_inducers.py", [PLUGIN])
    sys.path.append(str(tmp_path / "site"))
    assert built(grammars('induce = "my-flat"', None)[0])["rules"]
    write(module, [PLUGIN, "# edited"])
    assert not grammars('induce = "my-flat"', None)[0].done
    with pytest.raises(UserError, match="Loading the inducer broken .* No module named 'nowhere'"):
        grammars('induce = "broken"', None)


def test_ours_are_declared_as_entry_points():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["entry-points"][GROUP]
    assert {name: EntryPoint(name, value, GROUP).load() for name, value in declared.items()} == INDUCERS


@pytest.mark.parametrize("keys", ['induce = "mine.py"', 'induce = "mine:flat"', 'induce = "ghkm"\nplugin = "mine.py"'])
def test_a_recipe_alone_runs_no_code(recipe, tmp_path, monkeypatch, keys):
    write(tmp_path / "mine.py", [f"open({str(tmp_path / 'ran')!r}, 'w')", PLUGIN])
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(UserError):
        api.run_recipe(write(recipe, [CORPUS, "[systems.a]", keys]), tmp_path / "out")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("returns", "function", "message"),
    [
        ("links", "def f(pairs): return 1 / 0", r"f failed at .*mine.py, line 3: ZeroDivisionError"),
        ("links", "def f(pairs): return [[]]", "links for 1 of 200 pairs"),
        ("links", "def f(pairs): return [[(0, 99)]] * 200", "line 1: link 0-99 is outside"),
        ("links", "def f(pairs): return [[(-1, 0)]] * 200", "is not a link"),
        ("trees", "def f(pairs): return [3] * 200", "should return Penn brackets"),
        ("trees", "def f(pairs): return ['(S (N x))'] * 200", "the tree has 'x'"),
        ("trees", "def f(pairs, size=3): ...", "give it a type and a default"),
        ("trees", "def f(pairs, rules: int = 3): ...", "as every system does"),
        ("trees", "def f(pairs, n: str = 3): ...", "n: it should be a valid string"),
        ("trees", "def f(pairs:", "SyntaxError"),
        ("trees", "def ghkm(pairs): ...", "already an inducer named 'ghkm'"),
        ("words", "def f(pairs): ...", "`returns` should be"),
    ],
)
def test_a_faulty_plugin_gets_a_clear_error(grammars, returns, function, message):
    with pytest.raises(UserError, match=message):
        built(grammars('induce = "f"', f"import mtsys\n@mtsys.inducer(returns='{returns}')\n{function}")[0])
