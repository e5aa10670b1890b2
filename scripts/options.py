"""Measures what each option is worth: the systems of options.toml, with one change at a time, on part of Tanaka.

They are scored on further training pairs, so that no option is judged on a test set.
"""

import argparse
import tomllib
from pathlib import Path

import numpy as np

import mtsys
from mtsys.base.settings import parse_overrides
from mtsys.recipe.inputs import split_off

TRAIN, SCORED, TEST = 10_000, 1_500, 5_000
RECIPE = """
[corpus]
train = { source = "train.ja", target = "train.en", trees = "train.en.tree" }
dev = { source = "dev.ja", references = ["dev.en"] }
test = { source = "scored.ja", references = ["scored.en"] }

[tune]
iterations = 4
pop_limit = 50

[decoder]
pop_limit = 100
"""


def write_corpus(tanaka: Path, folder: Path) -> None:
    names = ("train.ja", "train.en", "train.en.tree", "dev.ja", "dev.en")
    lines = {name: (tanaka / name).read_text(encoding="utf-8").splitlines(keepends=True) for name in names}
    sources, targets = ([line.split() for line in lines[name]] for name in names[:2])
    _, in_test = split_off(sources, targets, 1, TEST, 100)  # as the recipe `tanaka` holds them out
    distinct = {lines["train.ja"][row]: row for row in np.flatnonzero(~in_test)}
    rows = np.random.default_rng(0).permutation(list(distinct.values()))
    folder.mkdir(parents=True, exist_ok=True)
    for name in names[:3]:
        lines[name.replace("train", "scored")] = [lines[name][row] for row in rows[TRAIN : TRAIN + SCORED]]
        lines[name] = [lines[name][row] for row in rows[:TRAIN]]
    for name, text in lines.items():
        (folder / name).write_text("".join(text), encoding="utf-8")
    (folder / "recipe.toml").write_text(RECIPE, encoding="utf-8")


def measure(folder: Path, system: dict, change: str | None, jobs: int) -> dict:
    changes = parse_overrides([change] if change else [])
    overrides = {key if key == "seed" else f"systems.tried.{key}": value for key, value in changes.items()}
    results = mtsys.run_recipe(folder, folder / "run", overrides={"systems": {"tried": system}} | overrides, jobs=jobs)
    return results["systems"]["tried"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("systems", nargs="*", help="tables of options.toml; by default, all")
    parser.add_argument("--data", type=Path, default=Path("../shared/data/tanaka-ja-en"), help="the corpus's folder")
    parser.add_argument("--out", type=Path, default=Path("runs/options"), help="for the corpus and the run folder")
    parser.add_argument("--jobs", type=int, default=1, help="threads")
    options, text = parser.parse_args(), Path(__file__).with_suffix(".toml").read_text(encoding="utf-8")
    write_corpus(options.data, options.out)
    print("System\tChange\tBLEU\tDifference\tRules\tSeconds")
    for name in options.systems or tomllib.loads(text):
        unchanged = None
        for change in [None, *tomllib.loads(text)[name]["changes"]]:
            figures = measure(options.out, tomllib.loads(text)[name]["system"], change, options.jobs)
            bleu, seconds = figures["bleu"], sum(figures["seconds"].values())
            unchanged = bleu if unchanged is None else unchanged
            print(
                f"{name}\t{change or ''}\t{bleu:.2f}\t{bleu - unchanged:+.2f}\t{figures['rules']}\t{seconds:.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
