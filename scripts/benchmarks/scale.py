"""How time and memory grow from KFTT to six times its size, which is that of Zhai et al.'s corpus. Linux only."""

import json
import lzma
import re
import sys
from collections import Counter
from pathlib import Path

from benchmarks.alignment import kftt_files
from benchmarks.bench import Bench

_COPIES = 6
_COMMON_WORDS = 100  # on each side; every other word is spelt anew in each copy, so that the grammar really grows
_WORD, _LEAF = re.compile(r"\S+"), re.compile(r"(?<= )[^\s()]+(?=\))")

# Each step's time is on record, so a step that an earlier run built counts too.
_BUILD = """
import json, re, sys, time
from pathlib import Path
from mtsys.base.workers import Workers
from mtsys.pipeline.runner import Record, build
from mtsys.pipeline.step import in_order
from mtsys.recipe.read import read_recipe
from mtsys.run import plan_recipe

def report(title, seconds):
    peak = int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1]) / 1e6
    Path("/proc/self/clear_refs").write_text("5")
    print(json.dumps([title, seconds, peak]), flush=True)

data, out, overrides = Path(sys.argv[1]), Path(sys.argv[2]), json.loads(sys.argv[3])
out.mkdir(parents=True, exist_ok=True)
plans = plan_recipe(read_recipe("kftt", overrides, data), out, ["hiero", "composed"]).chosen
report("Reading and checking", time.process_time())
for step in in_order(step for plan in plans for step in (plan.runs[0].model.lm, plan.runs[0].model.grammar)):
    build(step, Workers(1, out))
    report(step.place.title, Record.load(step.folder).cpu_seconds)
"""


def _read(path: Path) -> str:
    return lzma.decompress(path.read_bytes()).decode()


def _write_copies(path: Path, words_from: Path, word: re.Pattern[str], out: Path) -> str:
    counts = Counter(_read(words_from).split())
    renamed = {each for each, _ in counts.most_common()[_COMMON_WORDS:] if each.isalpha()}
    marked = word.sub(lambda match: "\0" + match[0] if match[0] in renamed else match[0], _read(path))
    with out.open("w", encoding="utf-8") as file:
        for copy in range(_COPIES):
            file.write(marked.replace("\0", str(copy)))
    return str(out)


def _build(bench: Bench, name: str, overrides: dict[str, object]) -> list[tuple[str, float, float]]:
    arguments = bench.data / "kftt-ja-en", bench.out / name, json.dumps(overrides)
    lines = bench.measure(sys.executable, "-c", _BUILD, *arguments, OPENBLAS_NUM_THREADS="1").output.splitlines()
    return list(map(json.loads, lines))


def six_times_kftt(bench: Bench) -> None:
    source, target, trees = kftt_files(bench)
    copies = {
        "source": _write_copies(source, source, _WORD, bench.scratch / "train.ja"),
        "target": _write_copies(target, target, _WORD, bench.scratch / "train.en"),
        "trees": _write_copies(trees, target, _LEAF, bench.scratch / "train.en.tree"),
    }
    large, small = _build(bench, "six-kftt", {"corpus.train": copies}), _build(bench, "kftt", {})
    for (title, seconds, gigabytes), (_, once, _) in zip(large, small, strict=True):
        print(f"{title}: {seconds:.0f} CPU s and {gigabytes:.1f} GB; {seconds / once:.1f} times KFTT's {once:.0f} s")
