"""Measures speed and memory on the public data, and prints the ratio to each peer.

    python scripts/benchmark.py SHARED [decode align lm stsg utree pyp pyp_aer start extract]

SHARED holds data/ and reference/ (see docs/benchmarks.md). The peers were timed on another machine, so their seconds
are scaled by how long this one takes to compress a fixed file. Run it on an idle machine.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

YARDSTICK_SECONDS = 0.553  # on the peers' machine
CDEC_SCORE = -1.3256  # at its pop limit of 200


class Usage(NamedTuple):
    cpu: float
    wall: float
    megabytes: float
    output: str


class Bench:
    def __init__(self, shared: Path, scratch: Path) -> None:
        self.data, self.reference, self.scratch = shared / "data", shared / "reference", scratch
        text, timings = (self.data / "bible-es-en/train.en").read_bytes(), []
        for _ in range(3):
            began = time.process_time()
            zlib.compress(text, 9)
            timings.append(time.process_time() - began)
        self.scale = statistics.median(timings) / YARDSTICK_SECONDS
        print(f"Peers' seconds are multiplied by {self.scale:.2f} for this machine.")

    def mtsys(self, *arguments: object) -> Usage:
        began, command = time.perf_counter(), [sys.executable, "-m", "mtsys", *map(str, arguments)]
        with (self.scratch / "out").open("wb") as out, (self.scratch / "log").open("wb") as log:
            _, status, used = os.wait4(subprocess.Popen(command, stdout=out, stderr=log).pid, 0)
        if status:
            sys.exit((self.scratch / "log").read_text())
        megabytes = used.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        wall, output = time.perf_counter() - began, (self.scratch / "out").read_text(encoding="utf-8")
        return Usage(used.ru_utime + used.ru_stime, wall, megabytes, output)

    def against(self, name: str, seconds: float, peer: str, peer_seconds: float) -> None:
        print(f"{name}: {seconds:.2f} CPU s, {peer_seconds * self.scale / seconds:.1f} times the speed of {peer}")

    def decode(self) -> None:
        hiero, stats = self.reference / "hiero", self.scratch / "stats.json"
        files = ["--grammar", hiero / "grammar.gz", "--weights", hiero / "weights"]
        files += ["--lm", self.reference / "tanaka.5gram.arpa.gz", self.reference / "input.ja"]

        def best_of_three(jobs: int) -> tuple[dict[str, float], str]:
            runs = []
            for _ in range(3):
                output = self.mtsys("decode", *files, "--nbest", 1, "--jobs", jobs, "--stats", stats).output
                runs.append(json.loads(stats.read_text()))
            return min(runs, key=lambda run: run["search_wall_seconds"]), output

        (one, output), (two, threaded_output) = best_of_three(1), best_of_three(2)
        score = statistics.mean(float(line.rpartition("|||")[2]) for line in output.splitlines())
        self.against(
            f"Search, mean model score {score:.4f} (cdec {CDEC_SCORE})", one["search_cpu_seconds"], "cdec", 17.3
        )
        ratio, same = one["search_wall_seconds"] / two["search_wall_seconds"], output == threaded_output
        print(f"Two threads: {ratio:.2f} times one, with {'the same' if same else 'DIFFERENT'} output")

    def _error_rates(self, name: str, links_of: Callable[[Path, Path], str]) -> None:
        rates = {}
        for language in ("es", "ru", "hu", "nl"):
            folder, links = self.data / "xlwa" / language, self.scratch / "links"
            links.write_text(links_of(folder / f"text.{language}", folder / "text.en"))
            rates[language] = json.loads(self.mtsys("aer", links, folder / "gold.align", "--json").output)["aer"]
        each = ", ".join(f"{language} {rate:.1f}" for language, rate in rates.items())
        print(f"AER of {name} on XL-WA: {each}; mean {statistics.mean(rates.values()):.1f} (eflomal 27.4)")

    def pyp_aer(self) -> None:
        def links_of(options: str, source: Path, target: Path) -> str:
            settings = [word for option in options.split() for word in ("--set", option)]
            self.mtsys("induce", "pyp-scfg", source, target, "--out", self.scratch / "induced", *settings)
            return (self.scratch / "induced/alignment.txt").read_text()

        for options in ("start=weak whole_from=0 links=all", "start=weak", "start=strong"):
            self._error_rates(f"pyp-scfg {options}", partial(links_of, options))

    def align(self) -> None:
        self._error_rates("the aligner", lambda source, target: self.mtsys("align", source, target).output)
        tanaka = self.data / "tanaka-ja-en"
        used = self.mtsys("align", tanaka / "train.ja", tanaka / "train.en", "--jobs", 1)
        self.against("Aligning Tanaka", used.cpu, "fast_align", 18)

    def lm(self) -> None:
        used = self.mtsys("lm", self.data / "tanaka-ja-en/train.en", "--order", 5, "--out", self.scratch / "lm.arpa")
        self.against("Tanaka 5-gram model", used.cpu, "lmplz", 0.9)

    def extract(self) -> None:
        """From the text files to the stored grammar, with the links that Moses had."""
        from mtsys.corpus.parallel import read_corpus
        from mtsys.induce.ghkm import GhkmSettings, induce_ghkm
        from mtsys.induce.inducer import Run
        from mtsys.rules.extract import RuleSettings, extract_grammar

        def build(files: list[Path], kind: str) -> int:
            corpus = read_corpus(files[0], files[1], files[2] if kind == "composed" else None, files[3])
            induction = induce_ghkm(corpus, GhkmSettings(), Run(self.scratch)) if corpus.trees else None
            grammar = extract_grammar(corpus, induction, RuleSettings.parse({"rules": kind}, kind))
            grammar.save(self.scratch / kind)
            return grammar.size

        tiny = [self.scratch / name for name in "abcd"]
        for path, line in zip(tiny, ("a", "x", "(X x)", "0-0"), strict=True):
            path.write_text(line)
        for kind, moses_seconds in (("composed", 74), ("hiero", 464)):
            build(tiny, kind)  # compiles
            began = time.process_time()
            size = build([self.data / f"tanaka-ja-en/train.{end}" for end in ("ja", "en", "en.tree", "align")], kind)
            self.against(f"{size:,} {kind} rules from Tanaka", time.process_time() - began, "Moses", moses_seconds)

    def _sample(self, method: str, *options: str) -> None:
        bible, out = self.data / "bible-es-en", self.scratch / "induced"
        files = [
            bible / "train.es",
            bible / "train.en",
            "--trees",
            bible / "train.en.tree",
            "--align",
            bible / "train.align",
        ]
        settings = [word for option in options for word in ("--set", option)]
        used = self.mtsys("induce", method, *files, "--out", out, "--iterations", 5, "--jobs", 1, *settings)
        seconds = [json.loads(line)["cpu_seconds"] for line in (out / "trace.jsonl").read_text().splitlines()]
        speed = len((bible / "train.en").read_bytes().split()) / statistics.mean(seconds)
        print(f"{method} {' '.join(options)} on the Bible: {speed:,.0f} target words a second, {used.megabytes:.0f} MB")

    def stsg(self) -> None:
        self._sample("stsg", "base=uniform", "alpha=1e6", "p_child=0.5", "p_expand=0.5", "p_term=0.5")
        self._sample("stsg", "base=informed")

    def utree(self) -> None:
        self._sample("utree", "classes=tags")

    def pyp(self) -> None:
        def iteration(corpus: str, source: str, shards: int) -> tuple[float, float]:
            """Mean CPU and wall seconds."""
            files, out = [self.data / corpus / f"train.{end}" for end in (source, "en")], self.scratch / "induced"
            self.mtsys(
                "induce",
                "pyp-scfg",
                *files,
                "--out",
                out,
                "--iterations",
                4,
                "--jobs",
                shards,
                "--set",
                f"shards={shards}",
            )
            trace = [json.loads(line) for line in (out / "trace.jsonl").read_text().splitlines()]
            return statistics.mean(line["cpu_seconds"] for line in trace), statistics.mean(
                line["wall_seconds"] for line in trace
            )

        (cpu, one), (_, two) = (iteration("tanaka-ja-en", "ja", shards) for shards in (1, 2))
        print(f"pyp-scfg on Tanaka: {50_000 / cpu:,.0f} pairs a second (pialign 750)")
        print(f"Two shards: {one / two:.2f} times one")
        print(f"pyp-scfg on the Bible: {iteration('bible-es-en', 'es', 1)[0]:.1f} CPU s an iteration")

    def start(self) -> None:
        print(f"--help: {min(self.mtsys('--help').wall for _ in range(3)):.2f} s")
        environment = dict(os.environ)
        os.environ["NUMBA_CACHE_DIR"] = str(self.scratch / "kernels")
        first, second = (self.mtsys("demo", "--out", self.scratch / name).wall for name in ("first", "second"))
        os.environ.clear()
        os.environ.update(environment)
        print(f"Demo: {first:.0f} s with compilation, {second:.1f} s after")


def main() -> None:
    # Extraction runs in this process, and comes last because a child inherits its parent's peak memory.
    known = ["decode", "align", "lm", "stsg", "utree", "pyp", "pyp_aer", "start", "extract"]
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(known):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(sys.argv[1]), Path(scratch))
        for name in sorted(sys.argv[2:] or known, key=known.index):
            measure: Callable[[], None] = getattr(bench, name)
            measure()


if __name__ == "__main__":
    main()
