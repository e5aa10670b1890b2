"""Keeps the figures of the shipped comparisons in docs/results.json, and writes the manual's results from it."""

import argparse
import json
import logging
import platform
import re
import statistics
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from decoder.io.files import write_json, write_lines
from decoder.io.reading import read_lines
from mtsys.pipeline.plan import Plan
from mtsys.pipeline.results import Results
from mtsys.pipeline.runner import Record
from mtsys.pipeline.step import Step, in_order
from mtsys.recipe.read import Recipe, read_recipe
from mtsys.report.summary import difference_of
from mtsys.run import plan_recipe, run_recipe

ROOT = Path(__file__).parents[2]
FIGURES, PAGE = ROOT / "docs/results.json", ROOT / "docs/results.md"
HERE = ROOT / "scripts/experiments"
VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {  # recipes that are not shipped as they are
    f"{name}-{corpus}": (recipe, {"extends": corpus})
    for name, recipe in {"best": "best", "hiero": str(HERE / "like-peers.toml")}.items()
    for corpus in ("tanaka", "multi30k")
} | {"no-parser": (str(HERE / "no-parser.toml"), {})}


def _files(
    source: str, ending: str = "", test: str | None = None, trees: str | None = "train.en.tree"
) -> dict[str, Any]:
    """Give the overrides that name a public corpus. With no `test`, a tenth of it or 5,000 pairs are held out."""
    train = {"source": f"train.{source}{ending}", "target": f"train.en{ending}", "trees": trees}
    sets = {
        f"corpus.{role}": {"source": f"{name}.{source}{ending}", "references": [f"{name}.en{ending}"]}
        for role, name in (("dev", "dev"), ("test", test))
        if name
    }
    return {"corpus.train": train, "corpus.held_out": 5000, **sets}


COMPARED = {  # the recipe `compare`: a folder, and overrides
    "compare-tanaka": ("tanaka-ja-en", _files("ja", trees="stanford/train.en.tree.xz")),
    "compare-german": ("multi30k-de-en/raw", _files("de", ".gz", trees=None) | {"corpus.tokenize": "unicode"}),
    "compare-czech": ("multi30k-cs-en", _files("cs")),
    "compare-msctd": ("msctd-zh-en", _files("zh", test="test")),
}
VARIANTS |= {name: ("compare", overrides) for name, (_, overrides) in COMPARED.items()}


class Part(NamedTuple):
    """A recipe on the first pairs of a corpus. The test set is the pairs that follow, or else the corpus's own."""

    recipe: str
    folder: str
    source: str
    train: int
    test: int = 0
    trees: str | None = "train.en.tree"
    ending: str = ""  # of the training files


PARTS = {
    "compare-czech-10000": Part("compare", "multi30k-cs-en", "cs", 10_000, 2500),
    "compare-czech-10000-induced": Part("compare", "multi30k-cs-en", "cs", 10_000, 2500, trees=None),
    "compare-kftt-10000": Part("compare", "kftt-ja-en", "ja", 10_000, trees="train.en.tree.xz", ending=".xz"),
    "compare-bible-10000": Part("compare", "bible-es-en", "es", 10_000),
    "bare-names": Part(str(HERE / "bare-names.toml"), "multi30k-cs-en", "cs", 4000),
    "sizes": Part(str(HERE / "sizes.toml"), "tanaka-ja-en", "ja", 15_000, 2500, "stanford/train.en.tree.xz"),
}
PLUGINS = [HERE / "dense_links.py"]
FOLDERS = {"kftt": "kftt-ja-en"} | {name: folder for name, (folder, _) in COMPARED.items()}  # unless a recipe finds it
LEFT_OUT = ("derivation_rules", "rule_sizes", "iterations", "seconds", "settings", "origins")
SCRIPTS = {  # the parts of the page that have a script of their own, with its arguments
    "causes": ["causes.py", "papers-msctd", "--data", "{data}", "--out", "{out}"],
    "figures": ["figures.py", "--data", "{data}", "--out", "{out}/figures"],
    "known": ["known_grammars.py", "--store"],
}
WHOLE_PAGE = [*VARIANTS, *PARTS, "papers-msctd", *SCRIPTS]


def machine() -> str:
    described = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", described.read_text()) if described.exists() else None
    return named[1] if named else platform.processor() or platform.machine()


def commit() -> str:
    return subprocess.check_output(["git", "rev-parse", "--short", "HEAD"], cwd=ROOT, text=True).strip()


def costs(plan: Plan) -> dict[str, float]:
    """In CPU seconds, for one repeat."""

    def seconds(steps: Iterable[Step]) -> list[float]:
        return [Record.load(step.folder).cpu_seconds for step in steps if step.done]

    first = in_order(plan.runs[:1])
    return {
        "training_seconds": sum(seconds(step for step in first if step.kind not in ("tune", "translate"))),
        "tuning_seconds": statistics.mean(seconds(run.weights for run in plan.runs)),
        "sentences_a_second": len(plan.test[0]) / statistics.mean(seconds(plan.runs)),
    }


def store(name: str, plans: Mapping[str, Plan], results: Results) -> None:
    stored = json.loads(FIGURES.read_bytes())
    systems = stored["recipes"].get(name, {}).get("systems", {})
    for system, figures in results["systems"].items():
        kept = {key: value for key, value in figures.items() if key not in LEFT_OUT}
        spent, before = costs(plans[system]), systems.get(system, {})
        origin = {"commit": commit(), "machine": machine()}
        if before.get("tuning_seconds") == spent["tuning_seconds"]:  # not built anew
            origin = {key: before[key] for key in origin}
        systems[system] = kept | spent | origin
    sizes = {part: results["corpus"][part] for part in ("train", "dev", "test")}
    ordered = {system: systems[system] for system in plans if system in systems}
    stored["recipes"][name] = {"corpus": sizes, "repeats": results["repeats"], "systems": ordered}
    write_json(FIGURES, stored)


def read_named(name: str, data: Path, repeats: int | None = None) -> Recipe:
    shipped, overrides = VARIANTS.get(name, (name, {}))
    overrides = overrides | ({"repeats": repeats} if repeats else {})
    return read_recipe(shipped, overrides, data / FOLDERS.get(name, ""), PLUGINS)


def read_part(part: Part, data: Path, corpus: Path, repeats: int | None) -> Recipe:
    """Write the part's files into the folder `corpus`, and read its recipe."""
    corpus.mkdir(parents=True, exist_ok=True)
    whole = data / part.folder
    for side in (part.source, "en"):
        train = read_lines(whole / f"train.{side}{part.ending}")
        write_lines(corpus / f"train.{side}", train[: part.train])
        write_lines(corpus / f"dev.{side}", read_lines(whole / f"dev.{side}"))
        write_lines(corpus / f"test.{side}", train[part.train :][: part.test] or read_lines(whole / f"test.{side}"))
    if part.trees:
        write_lines(corpus / "train.en.tree", read_lines(whole / part.trees)[: part.train])
    overrides: dict[str, Any] = {"repeats": repeats} if repeats else {}
    if not part.trees:
        overrides |= {f"systems.{system}.trees": "induced" for system in ("ghkm", "sampled")}
    return read_recipe(part.recipe, overrides, corpus)


def measure(name: str, data: Path, out: Path, only: Sequence[str], repeats: int | None, jobs: int) -> None:
    """Build the systems one at a time, and store the figures after each, so that a lost run folder loses nothing."""
    if name in PARTS:
        recipe = read_part(PARTS[name], data, out.with_name(f"{name}-corpus"), repeats)
    else:
        recipe = read_named(name, data, repeats)
    plans = {plan.system.name: plan for plan in plan_recipe(recipe, out).plans}
    shown = ["ghkm", "sampled"] if name.startswith("compare-") else plans  # the page leaves out that recipe's `hiero`
    wanted = list(only or shown)
    for next_one in [system for system in wanted if not plans[system].done] or wanted[:1]:
        store(name, plans, run_recipe(recipe, out, [next_one], jobs))


def render(stored: dict[str, Any]) -> str:
    template = (HERE / "results.md.jinja").read_text(encoding="utf-8")
    page = jinja2.Template(template, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return page.render(stored, difference_of=difference_of, mean=statistics.mean)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"to measure first: shipped recipes, or {', '.join(WHOLE_PAGE)}")
    parser.add_argument("--all", action="store_true", help="measure every part of the page")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the folder that holds the corpora")
    parser.add_argument("--out", type=Path, default=Path("runs"), help="for the run folders")
    parser.add_argument("--only", action="append", default=[], metavar="SYSTEM", help="build only this; repeatable")
    parser.add_argument("--repeats", type=int, help="in place of the recipe's")
    parser.add_argument("--jobs", type=int, default=1, help="threads")
    options = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    for name in WHOLE_PAGE if options.all else options.parts:
        if name in SCRIPTS:
            script, *arguments = (each.format(data=options.data, out=options.out) for each in SCRIPTS[name])
            subprocess.run([sys.executable, HERE / script, *arguments], check=True)
        else:
            measure(name, options.data, options.out / name, options.only, options.repeats, options.jobs)
    PAGE.write_text(render(json.loads(FIGURES.read_bytes())), encoding="utf-8")


if __name__ == "__main__":
    main()
