"""From corpus to verdict: GHKM against a sampled grammar on raw Multi30k, in three repeats, on two cores."""

import gzip
import json
import shutil
import statistics
import sys
from collections import defaultdict
from pathlib import Path

from bench import Bench

_HERE = Path(__file__).resolve().parents[2]
_CORES = 2
_WARM_UP_PAIRS = 300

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


def _run(bench: Bench, checkout: Path, pairs: int | None) -> dict[str, float]:
    out = bench.scratch / "verdict-run"
    command = "run", _write_recipe(bench, checkout, pairs), "--out", out, "--jobs", _CORES
    used = bench.measure(sys.executable, "-P", "-m", "mtsys", *command, PYTHONPATH=str(checkout))
    figures = {
        "CPU seconds": used.cpu,
        "Seconds by the clock": used.wall,
        "Use of two cores, %": 100 * used.cpu / used.wall / _CORES,
        "Disk, MB": sum(path.stat().st_size for path in out.rglob("*") if path.is_file()) / 1e6,
    }
    for name, system in json.loads((out / "results.json").read_bytes())["systems"].items():
        figures[f"BLEU of {name}"] = statistics.mean(system["bleu_runs"])
        figures[f"Spread of {name}"] = statistics.stdev(system["bleu_runs"])
    seconds = defaultdict[str, float](float)
    for path in sorted(out.glob("cache/*/step.json")):
        record = json.loads(path.read_bytes())
        seconds[_kind(path.parent.name.partition("-")[0], record["title"])] += record["cpu_seconds"]
    shutil.rmtree(out)
    figures["Forced decoding and search check, %"] = 100 * (seconds["force"] + seconds["check"]) / used.cpu
    seconds["no step"] = used.cpu - sum(seconds.values())
    return figures | {f"CPU seconds in {kind}": spent for kind, spent in seconds.items()}


def _guesses(bench: Bench) -> dict[str, float]:
    """Return what `mtsys/pipeline/cost.py` expects of each kind of step."""
    from mtsys.pipeline.cost import cost
    from mtsys.recipe.read import read_recipe
    from mtsys.run import plan_recipe

    planned = plan_recipe(read_recipe(_write_recipe(bench, _HERE, bench.pairs)), bench.scratch / "verdict-plan")
    guesses = defaultdict[str, float](float)
    for step in planned.pending(planned.chosen):
        guesses["CPU seconds"] += cost(step)
        guesses[f"CPU seconds in {_kind(step.kind, step.place.title)}"] += cost(step)
    return guesses


def comparison(bench: Bench) -> None:
    """Print the medians of runs that alternate with any other checkout's. A small run of each compiles first."""
    checkouts = {"This": _HERE} | ({"Other": bench.programs["mtsys"]} if "mtsys" in bench.programs else {})
    runs = defaultdict[str, list[dict[str, float]]](list)
    for checkout in checkouts.values():
        _run(bench, checkout, _WARM_UP_PAIRS)
    for _ in range(bench.runs):
        for name, checkout in checkouts.items():
            runs[name].append(figures := _run(bench, checkout, bench.pairs))
            print(f"{name} checkout: {figures['CPU seconds']:.0f} CPU s", flush=True)
    columns = {name: {row: statistics.median(run[row] for run in own) for row in own[0]} for name, own in runs.items()}
    columns["Guess"] = _guesses(bench)
    print(" " * 36 + "".join(f"{name:>10}" for name in columns))
    for row in dict.fromkeys(row for column in columns.values() for row in column):
        print(f"{row:<36}" + "".join(f"{own[row]:10.2f}" if row in own else " " * 10 for own in columns.values()))
