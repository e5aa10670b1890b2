"""Rule extraction, tuning and start-up."""

import json
import shutil
import sys

from bench import Bench
from peers import report

# As a recipe's step does it. `mtsys induce` would also spend time on writing the grammar as text.
_EXTRACT = """
import sys
from pathlib import Path
from mtsys.importers.corpus import read_corpus
from mtsys.induce.ghkm import GhkmSettings, induce_ghkm
from mtsys.induce.inducer import Run
from mtsys.rules.extract import RuleSettings, extract_grammar
from mtsys.machine.workers import Workers

kind, (out, source, target, trees, links) = sys.argv[1], map(Path, sys.argv[2:])
corpus = read_corpus(source, target, None if kind == "hiero" else trees, links)
induction = induce_ghkm(corpus, GhkmSettings(), Run(out)) if corpus.trees else None
grammar = extract_grammar(corpus, induction, RuleSettings(rules=kind), Workers(1, out))
grammar.save(out / kind)
print(grammar.size)
"""


def extraction(bench: Bench) -> None:
    """From the text files to the stored grammar, with the links that Moses had."""
    for kind, moses in (("minimal", 24), ("composed", 74), ("hiero", 464)):
        for files in (bench.files("tanaka").head(50, bench.scratch), bench.files("tanaka")):  # the first compiles
            used = bench.measure(sys.executable, "-c", _EXTRACT, kind, bench.scratch, *files, OPENBLAS_NUM_THREADS="1")
        report(f"{int(used.output):,} {kind} rules from Tanaka: {used}", used.cpu, Moses=moses * bench.scale)


def mert(bench: Bench) -> None:
    model = shutil.copytree(
        bench.model("tanaka", "composed", "induce = 'ghkm', rules = 'composed'"), bench.scratch / "m"
    )
    used = bench.mtsys("tune", model, *bench.files("tanaka", "dev")[:2], "--jobs", 1, "--set", "pop_limit=200")
    test, translations = bench.files("tanaka", "test"), bench.scratch / "test.hyp"
    translations.write_text(bench.mtsys("translate", model, test.source).output, encoding="utf-8")
    score = json.loads(bench.mtsys("score", translations, test.target, "--tokenize", "none", "--json").output)["bleu"]
    report(f"MERT, Tanaka's composed rules, to {score:.1f} test BLEU: {used}", used.cpu, Moses=778 * bench.scale)


def start_up(bench: Bench) -> None:
    print(f"--help: {min(bench.mtsys('--help').wall for _ in range(3)):.2f} s")
    kernels = str(bench.scratch / "kernels")
    first, second = (bench.mtsys("demo", "--out", bench.scratch / name, NUMBA_CACHE_DIR=kernels) for name in "ab")
    print(f"Demo: {first.wall:.0f} s with compilation; after that {second.wall:.1f} s, {second}", flush=True)
