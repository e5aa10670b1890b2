"""Measures what each option is worth: the systems of options.toml, with one change at a time, on part of Tanaka.

They are scored on further training pairs, so that no option is judged on a test set.
The figures go to options.json in the output folder.
"""

import argparse
import json
import tomllib
from pathlib import Path

import numpy as np

from mtsys.corpus.text import Text
from mtsys.evaluate.bleu import References, bleu
from mtsys.importers.held_out import split_off
from mtsys.machine.workers import Workers
from mtsys.pipeline.runner import run_steps
from mtsys.recipe.read import read_recipe
from mtsys.run import plan_recipe
from mtsys.settings import parse_overrides

TRAIN, SCORED, TEST = 10_000, 1_500, 5_000
RECIPE = """
[corpus]
train = { source = "train.ja", target = "train.en", trees = "train.en.tree" }
dev = { source = "dev.ja", references = ["dev.en"] }
test = { source = "scored.ja", references = ["scored.en"] }

[tune]
iterations = 3
pop_limit = 25

[decoder]
pop_limit = 50
"""


def write_corpus(tanaka: Path, folder: Path) -> None:
    names = ("train.ja", "train.en", "train.en.tree", "dev.ja", "dev.en")
    lines = {name: (tanaka / name).read_text(encoding="utf-8").splitlines(keepends=True) for name in names}
    sources = lines["train.ja"]
    pairs = Text.of(map(str.split, sources)), Text.of(map(str.split, lines["train.en"]))
    (test_rows,) = split_off(pairs, np.ones(len(sources), bool), 1, TEST, 100)  # as the recipe `tanaka` holds them out
    in_test = {sources[row] for row in test_rows}
    distinct = {source: row for row, source in enumerate(sources) if source not in in_test}
    rows = np.random.default_rng(0).permutation(list(distinct.values()))
    folder.mkdir(parents=True, exist_ok=True)
    for name in names[:3]:
        lines[name.replace("train", "scored")] = [lines[name][row] for row in rows[TRAIN : TRAIN + SCORED]]
        lines[name] = [lines[name][row] for row in rows[:TRAIN]]
    for name, text in lines.items():
        (folder / name).write_text("".join(text), encoding="utf-8")
    (folder / "recipe.toml").write_text(RECIPE, encoding="utf-8")


def measure(folder: Path, system: dict, change: str, jobs: int) -> float:
    changes = parse_overrides([change] if change else [])
    overrides = {key if key == "seed" else f"systems.tried.{key}": value for key, value in changes.items()}
    (plan,) = plan_recipe(read_recipe(folder, {"systems": {"tried": dict(system)}} | overrides), folder / "run").plans
    run_steps(plan.runs, Workers(jobs, (folder / "run").resolve()))
    return float(bleu(References(plan.test[1:]).statistics(plan.runs[0].hypotheses()).sum(axis=0)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("systems", nargs="*", help="tables of options.toml; by default, all")
    parser.add_argument("--data", type=Path, default=Path("../shared/data/tanaka-ja-en"), help="the corpus's folder")
    parser.add_argument("--out", type=Path, default=Path("runs/options"), help="for the corpus and the run folder")
    parser.add_argument("--jobs", type=int, default=1, help="threads")
    options, text = parser.parse_args(), Path(__file__).with_suffix(".toml").read_text(encoding="utf-8")
    write_corpus(options.data, options.out)
    stored = options.out / "options.json"
    figures = json.loads(stored.read_bytes()) if stored.exists() else {}
    for name, table in tomllib.loads(text).items():
        for change in ["", *table["changes"]] if name in (options.systems or [name]) else ():
            figures.setdefault(name, {})[change] = round(measure(options.out, table["system"], change, options.jobs), 2)
            stored.write_text(json.dumps(figures, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
