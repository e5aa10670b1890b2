"""The speed of the aligner, and the error rates of everything that gives word links."""

import json
import statistics
from pathlib import Path

from bench import Bench, settings
from peers import report, seconds_of

_METHODS = [
    ("align", ""),
    ("align", "plain=true"),
    ("align", "plain=true hmm_iterations=0"),
    ("pyp-scfg", "start=weak whole_from=0 links=all"),
    ("pyp-scfg", "start=weak"),
    ("pyp-scfg", "start=strong"),
    ("sccm", "iterations=0"),
    ("sccm", ""),
    ("sccm", "links=posterior"),
    ("sccm", "published=true"),
]


def kftt_files(bench: Bench) -> list[Path]:
    """The source, the target and its trees."""
    return [bench.data / "kftt-ja-en" / f"train.{end}.xz" for end in ("ja", "en", "en.tree")]


def align(bench: Bench) -> None:
    bench.mtsys("align", *bench.files("tanaka", "dev")[:2])  # compiles
    used = bench.mtsys("align", *bench.files("tanaka")[:2], "--jobs", 1)
    peers = {name: seconds_of(bench, name) for name in ("fast_align", "eflomal")}
    report(f"Aligning Tanaka: {used}", used.cpu, **peers, **{"GIZA++": 134 * bench.scale})
    used = bench.mtsys("align", *bench.files("bible")[:2], "--jobs", 1)
    report(f"Aligning the Bible: {used}", used.cpu, fast_align=91 * bench.scale, eflomal=147 * bench.scale)
    source, target, _ = kftt_files(bench)
    for jobs in (1, 2):
        used = bench.mtsys("align", source, target, "--jobs", jobs)
        print(f"Aligning KFTT with --jobs {jobs}: {used}, {used.wall:.0f} s by the clock", flush=True)


def error_rates(bench: Bench) -> None:
    for method, options in _METHODS:
        rates = {}
        out = bench.scratch / ("aligned" if method == "align" else "induced-links")
        out.mkdir(exist_ok=True)
        links = out / "alignment.txt"
        for language in ("es", "ru", "hu", "nl"):
            folder = bench.data / "xlwa" / language
            sides = folder / f"text.{language}", folder / "text.en"
            if method == "align":
                links.write_text(bench.mtsys("align", *sides, *settings(options)).output)
            else:
                bench.mtsys("induce", method, *sides, "--out", out, *settings(options))
            rates[language] = json.loads(bench.mtsys("aer", links, folder / "gold.align", "--json").output)["aer"]
        each = ", ".join(f"{language} {rate:.1f}" for language, rate in rates.items())
        print(f"AER on XL-WA, {method} {options}: {each}; mean {statistics.mean(rates.values()):.1f}", flush=True)
