"""Each inducer's speed, from the CPU time of its iterations."""

import json
import lzma
import statistics

from alignment import kftt_files
from bench import Bench, settings
from peers import PIALIGN_PAIRS, report, seconds_of

_WORM_WORDS_A_SECOND = 10_000


def _iteration(bench: Bench, method: str, corpus: str, options: str = "") -> tuple[str, float]:
    used, trace = bench.induce(method, bench.files(corpus), "--iterations", 5, *settings(options))
    seconds = statistics.mean(line["cpu_seconds"] for line in trace)
    return f"{method} {options} on {corpus}: {seconds:.2f} CPU s an iteration, {used.megabytes:,.0f} MB", seconds


def _tree_sampler(bench: Bench, method: str, options: str) -> None:
    work, seconds = _iteration(bench, method, "bible", options)
    words = len(bench.files("bible").target.read_bytes().split())
    report(
        f"{work}, {words / seconds:,.0f} target words a second",
        seconds,
        worm=words / _WORM_WORDS_A_SECOND * bench.scale,
    )


def _bispan_sampler(bench: Bench, method: str, options: str = "") -> None:
    work, seconds = _iteration(bench, method, "tanaka", options)
    pairs = len(bench.files("tanaka").source.read_bytes().splitlines())
    pialign = seconds_of(bench, "pialign") * pairs / PIALIGN_PAIRS
    report(f"{work}, {pairs / seconds:,.0f} pairs a second", seconds, pialign=pialign)


def _tree_sampler_on_kftt(bench: Bench, method: str) -> None:
    """Whose tables outgrow the cache. Call it once the kernels are compiled."""
    (source, target, trees), out = kftt_files(bench), bench.scratch / "induced"
    used = bench.mtsys("induce", method, source, target, "--trees", trees, "--out", out, "--iterations", 5, "--jobs", 1)
    trace = map(json.loads, (out / "trace.jsonl").read_text().splitlines())
    speed = len(lzma.decompress(target.read_bytes()).split()) / statistics.mean(line["cpu_seconds"] for line in trace)
    print(f"{method} on KFTT: {speed:,.0f} target words a second, {used.megabytes:,.0f} MB", flush=True)


def stsg(bench: Bench) -> None:
    _tree_sampler(bench, "stsg", "base=uniform alpha=1e6 p_child=0.5 p_expand=0.5 p_term=0.5")
    _tree_sampler(bench, "stsg", "base=informed")
    _tree_sampler_on_kftt(bench, "stsg")


def utree(bench: Bench) -> None:
    _tree_sampler(bench, "utree", "samples=1")
    _tree_sampler_on_kftt(bench, "utree")


def pyp_scfg(bench: Bench) -> None:
    _bispan_sampler(bench, "pyp-scfg")


def sccm(bench: Bench) -> None:
    _bispan_sampler(bench, "sccm", "classes=induced")


def mdl_itg(bench: Bench) -> None:
    used, trace = bench.induce("mdl-itg", bench.files("tanaka"))
    lengths = " ".join(f"{line['description_length'] / 1e6:.2f}" for line in trace)
    print(f"mdl-itg, {len(trace)} iterations on Tanaka: {used}; description length {lengths} million bits", flush=True)
