"""One chain in two shards on two cores, beside the exact chain on one: its speed by the clock, and its BLEU."""

import json
import sys

from bench import Bench

_ITERATIONS = 5  # of which one draws new hyperparameters, as in a long chain

_CHAINS = """
import json, sys
from pathlib import Path
from mtsys.align.train import train_aligner
from mtsys.machine.workers import Workers
from mtsys.importers.corpus import read_corpus
from mtsys.induce.inducer import Run
from mtsys.induce.registry import INDUCERS

iterations, (out, *files) = int(sys.argv[1]), map(Path, sys.argv[2:])
corpus = read_corpus(*files)
alignment = train_aligner(corpus.source, corpus.target, jobs=2)
for method in ("stsg", "utree", "pyp-scfg", "sccm"):
    traces, inducer = [], INDUCERS[method]
    for n in (1, 2):
        settings = inducer.settings(iterations=iterations, samples=1, shards=n)
        traces += inducer.induce(corpus, settings, Run(out / f"{method}-{n}", 0, Workers(n), alignment)).traces
    print(json.dumps([method, *traces]))
"""
_CHAINS_OF = {"three": "chains = 3, iterations = 30", "one": "chains = 1, iterations = 10"}


def speed(bench: Bench) -> None:
    """Nothing else should be running."""
    used = bench.measure(sys.executable, "-c", _CHAINS, _ITERATIONS, bench.scratch, *bench.files("tanaka"))
    for method, *traces in map(json.loads, used.output.splitlines()):
        one, two = (sum(line["wall_seconds"] for line in trace) / len(trace) for trace in traces)
        exact, sharded = (trace[-1]["log_prob"] for trace in traces)
        times = f"{one:.2f} s an iteration on one core and {two:.2f} s on two, {one / two:.2f} times as fast"
        print(f"{method} on Tanaka: {times}; log probability {exact:,.0f} and {sharded:,.0f}", flush=True)


def _run(bench: Bench, lines: list[str]) -> None:
    source, target, trees, _ = (json.dumps(str(path)) for path in bench.files("tanaka"))
    dev_source, dev_target = (json.dumps(str(path)) for path in bench.files("tanaka", "dev")[:2])
    corpus = [
        f"corpus.train = {{ source = {source}, target = {target}, trees = {trees} }}",
        f"corpus.dev = {{ source = {dev_source}, references = [{dev_target}] }}",
        "corpus.held_out = 2000",
        "decoder.pop_limit = 50",
    ]
    (recipe := bench.scratch / "recipe.toml").write_text("\n".join(["version = 2", *corpus, *lines]))
    bench.mtsys("run", recipe, "--out", bench.out / "shards", "--jobs", 1)


def bleu(bench: Bench) -> None:
    """Both get the weights that were tuned for the exact chain, to keep the tuner's spread out of the difference."""
    for name, chain in _CHAINS_OF.items():
        options = f"induce = 'stsg', by_type = true, rules = 'minimal', {chain}"
        _run(bench, ["tune.iterations = 4", f"systems.{name} = {{ {options} }}"])
        tuned = json.loads((bench.out / "shards/systems" / name / "model/model.json").read_bytes())["weights"]
        lines = ["repeats = 3", "tune.iterations = 0", *(f"tune.weights.{key} = {tuned[key]}" for key in tuned)]
        _run(bench, [*lines, *(f"systems.in{n} = {{ {options}, shards = {n} }}" for n in (1, 2))])
        exact, sharded = json.loads((bench.out / "shards/results.json").read_bytes())["systems"].values()
        low, high = sharded["difference_interval"]
        scores = f"{exact['bleu_mean']:.2f} BLEU, and {sharded['bleu_mean']:.2f} in two shards"
        print(f"stsg, {name}: {scores}: {sharded['difference']:+.2f} ({low:+.2f} to {high:+.2f})", flush=True)
