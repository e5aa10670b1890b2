"""From corpus to verdict: GHKM against a sampled grammar on raw Multi30k, in three repeats, on two cores."""

import gzip
import json
import shutil
import statistics
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

from bench import HERE, Bench, Figures, print_table

_CORES = 2
_WARM_UP_PAIRS = 300
_REFERENCES = 16

# The tutorial's comparison at e2084d1, with what `mtsys init` wrote there, and every default that has changed since.
_RECIPE = """
version = 2
repeats = 3
lm.order = 5
tune = { iterations = 3, pop_limit = 50, sentences = 1200, nbest = 30, restarts = 3, directions = 10 }
decoder.pop_limit = 200

[corpus]
languages = ["de", "en"]
tokenize = "unicode"
train = { source = "train.de", target = "train.en" }
dev = { source = "dev.de", references = ["dev.en"] }
test = { source = "test.de", references = ["test.en"] }

[systems.ghkm]
induce = "ghkm"
RULES

[systems.sampled]
induce = "stsg"
by_type = true
iterations = 20
chains = 3
RULES
"""
_RULES = 'rules = "composed"\ncompose = 3\nwiden = 2\nbinarise = "none"\n'
_NO_WORD_RULES = "word_rules = false\n"  # e2084d1 adds none, and has no such key


def _write_recipe(bench: Bench, checkout: Path, pairs: int | None) -> Path:
    """With `pairs`, the dev and test sets have a tenth as many."""
    folder = bench.scratch / "verdict-corpus"
    folder.mkdir(exist_ok=True)
    for path in (bench.data / "multi30k-de-en/raw").glob("*.gz"):
        size = pairs if not pairs or path.name.startswith("train") else pairs // 10
        (folder / path.stem).write_bytes(b"".join(gzip.decompress(path.read_bytes()).splitlines(keepends=True)[:size]))
    has_word_rules = "`word_rules`" in (checkout / "docs/settings.md").read_text(encoding="utf-8")
    (folder / "recipe.toml").write_text(_RECIPE.replace("RULES", _RULES + _NO_WORD_RULES * has_word_rules))
    return folder / "recipe.toml"


def _kind(kind: str, title: str) -> str:
    return "induce (trees)" if title.startswith("Induced trees") else kind


def _run(bench: Bench, checkout: Path, pairs: int | None, *options: object) -> Figures:
    out = bench.scratch / "verdict-run"
    recipe = _write_recipe(bench, checkout, pairs)
    used = bench.mtsys("run", recipe, "--out", out, "--jobs", _CORES, *options, checkout=checkout)
    figures = {
        "CPU seconds": used.cpu,
        "Seconds by the clock": used.wall,
        "Use of two cores, %": 100 * used.cpu / used.wall / _CORES,
        "Disk, MB": sum(path.stat().st_size for path in out.rglob("*") if path.is_file()) / 1e6,
    }
    for name, system in json.loads((out / "results.json").read_bytes())["systems"].items():
        figures[f"BLEU of {name}"] = statistics.mean(system["bleu_runs"])
        figures[f"Spread of {name}'s repeats"] = statistics.stdev(system["bleu_runs"])
    seconds = defaultdict[str, float](float)
    for path in sorted(out.glob("cache/*/step.json")):
        record = json.loads(path.read_bytes())
        seconds[_kind(path.parent.name.partition("-")[0], record["title"])] += record["cpu_seconds"]
    shutil.rmtree(out)
    figures["Forced decoding and search check, %"] = 100 * (seconds["force"] + seconds["check"]) / used.cpu
    seconds["no step"] = used.cpu - sum(seconds.values())
    return figures | {f"CPU seconds in {kind}": spent for kind, spent in seconds.items()}


def _guesses(bench: Bench) -> Figures:
    """Return what `mtsys/pipeline/cost.py` expects of each kind of step."""
    from mtsys.pipeline.cost import cost
    from mtsys.recipe.read import read_recipe
    from mtsys.run import plan_recipe

    planned = plan_recipe(read_recipe(_write_recipe(bench, HERE, bench.pairs)), bench.scratch / "verdict-plan")
    guesses = defaultdict[str, float](float)
    for step in planned.pending(planned.chosen):
        guesses["CPU seconds"] += cost(step)
        guesses[f"CPU seconds in {_kind(step.kind, step.place.title)}"] += cost(step)
    return guesses


def comparison(bench: Bench) -> None:
    """Print the medians of runs that alternate with any other checkout's. A small run of each compiles first."""
    for checkout in bench.checkouts.values():
        _run(bench, checkout, _WARM_UP_PAIRS)
    works = {name: partial(_run, bench, checkout, bench.pairs) for name, checkout in bench.checkouts.items()}
    print_table(bench.medians(works) | {"Guess": _guesses(bench)})


def many_references(bench: Bench) -> None:
    """Run the comparison once with 16 references. No corpus here has so many, so each lacks a word of the real one."""
    folder = _write_recipe(bench, HERE, bench.pairs).parent
    options = []
    for part in ("dev", "test"):
        sentences = list(map(bytes.split, (folder / f"{part}.en").read_bytes().splitlines()))
        names = [f"{part}.en.{number}" for number in range(_REFERENCES)]
        for number, name in enumerate(names):
            lines = (b" ".join(words[:number] + words[number + 1 :]) + b"\n" for words in sentences)
            (folder / name).write_bytes(b"".join(lines))
        options += ["--set", f"corpus.{part}.references={json.dumps(names)}"]
    print_table({"This": _run(bench, HERE, bench.pairs, *options)})


def tuner_spread(bench: Bench) -> None:
    """Tune each system's first grammar with three seeds. Its repeats also differ in their trees and samples."""
    from mtsys.evaluate.bleu import References, bleu
    from mtsys.machine.workers import ALONE
    from mtsys.pipeline.runner import build
    from mtsys.pipeline.step import in_order
    from mtsys.recipe.read import read_recipe
    from mtsys.run import plan_recipe

    planned = plan_recipe(read_recipe(_write_recipe(bench, HERE, bench.pairs)), bench.out / "tuner-spread")
    for plan in planned.chosen:
        first = plan.runs[0]
        runs = [replace(first, weights=replace(first.weights, seed=seed)) for seed in planned.experiment.seeds]
        for step in in_order(runs):
            if not step.done:
                build(step, ALONE)
        scores = [float(bleu(References(plan.test[1:]).statistics(run.hypotheses()).sum(axis=0))) for run in runs]
        each = ", ".join(f"{score:.2f}" for score in scores)
        print(f"{plan.system.name}: BLEU over tokens {each}; spread {statistics.stdev(scores):.2f}", flush=True)
