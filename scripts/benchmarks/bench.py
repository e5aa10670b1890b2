"""Runs programs one at a time, and reports what they used."""

import json
import os
import statistics
import subprocess
import sys
import time
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

HERE = Path(__file__).resolve().parents[2]
YARDSTICK_SECONDS = 0.553  # on the peers' machine
CORPORA = {"tanaka": ("tanaka-ja-en", "ja"), "multi30k": ("multi30k-de-en", "de"), "bible": ("bible-es-en", "es")}


Figures = dict[str, float]


class Usage(NamedTuple):
    cpu: float
    wall: float
    megabytes: float
    output: str

    def __str__(self) -> str:
        return f"{self.cpu:.2f} CPU s, {self.megabytes:,.0f} MB"


class Files(NamedTuple):
    source: Path
    target: Path
    trees: Path
    links: Path

    @property
    def arguments(self) -> list[object]:
        """For `mtsys induce`."""
        return [self.source, self.target, "--trees", self.trees, "--align", self.links]

    def head(self, pairs: int, folder: Path) -> "Files":
        return Files(*(head(path, pairs, folder) for path in self))


def head(path: Path, lines: int, folder: Path) -> Path:
    short = folder / f"{path.parent.name}-{lines}-{path.name}"
    short.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:lines]))
    return short


def settings(options: str) -> list[str]:
    return [word for option in options.split() for word in ("--set", option)]


def print_table(columns: Mapping[str, Figures]) -> None:
    """Print each column's figures under its name."""
    print(" " * 36 + "".join(f"{name:>10}" for name in columns))
    for row in dict.fromkeys(row for column in columns.values() for row in column):
        cells = (f"{own[row]:10.2f}" if row in own else " " * 10 for own in columns.values())
        print(f"{row:<36}" + "".join(cells), flush=True)


class Bench:
    def __init__(
        self, shared: Path, out: Path, scratch: Path, programs: Mapping[str, Path], runs: int, pairs: int | None
    ) -> None:
        self.data, self.reference = shared / "data", shared / "reference"
        self.out, self.scratch, self.programs = out, scratch, programs
        self.runs = runs
        self.pairs = pairs
        text, timings = self.files("bible").target.read_bytes(), []
        for _ in range(5):
            began = time.process_time()
            zlib.compress(text, 9)
            timings.append(time.process_time() - began)
        self.scale = statistics.median(timings) / YARDSTICK_SECONDS
        print(f"The recorded seconds of peers are multiplied by {self.scale:.2f} for this machine.", flush=True)

    def files(self, corpus: str, part: str = "train") -> Files:
        folder, source = CORPORA[corpus]
        return Files(*(self.data / folder / f"{part}.{end}" for end in (source, "en", "en.tree", "align")))

    def measure(self, *command: object, stdin: Path = Path(os.devnull), **environment: str) -> Usage:
        began, output, log = time.perf_counter(), self.scratch / "out", self.scratch / "log"
        with stdin.open("rb") as source, output.open("wb") as out, log.open("wb") as err:
            streams: dict[str, Any] = {"stdin": source, "stdout": out, "stderr": err}
            environment.setdefault("PYTHONDONTWRITEBYTECODE", "")  # an installed package has its byte code
            environment["MTSYS_NO_REUSE"] = "1"  # a step that is copied is not timed
            process = subprocess.Popen(list(map(str, command)), env=os.environ | environment, **streams)
            _, status, used = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{log.read_text(errors='replace')[-2000:]}")
        megabytes, wall = used.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), time.perf_counter() - began
        return Usage(used.ru_utime + used.ru_stime, wall, megabytes, output.read_text(encoding="utf-8"))

    def mtsys(self, *arguments: object, checkout: Path = HERE, **environment: Any) -> Usage:
        return self.measure(sys.executable, "-P", "-m", "mtsys", *arguments, PYTHONPATH=str(checkout), **environment)

    @property
    def checkouts(self) -> dict[str, Path]:
        """Name this checkout of mtsys, and any other that was given as a peer."""
        return {"This": HERE} | ({"Other": self.programs["mtsys"]} if "mtsys" in self.programs else {})

    def medians(self, works: Mapping[str, Callable[[], Figures]]) -> dict[str, Figures]:
        """Do the works in turn, `runs` times over, and return the median of each one's figures."""
        found: dict[str, list[Figures]] = {name: [] for name in works}
        for _ in range(self.runs):
            for name, work in works.items():
                found[name].append(figures := work())
                title, value = next(iter(figures.items()))
                print(f"{name}, {title}: {value:.2f}", flush=True)
        return {
            name: {row: statistics.median(run[row] for run in own) for row in own[0]} for name, own in found.items()
        }

    def induce(self, method: str, files: Files, *options: object) -> tuple[Usage, list[dict[str, Any]]]:
        """With the trace. A few pairs go first, so that compiling is not counted."""
        for each in (files.head(50, self.scratch), files):
            used = self.mtsys(
                "induce", method, *each.arguments, "--out", self.scratch / "induced", "--jobs", 1, *options
            )
        return used, list(map(json.loads, (self.scratch / "induced/trace.jsonl").read_text().splitlines()))

    def model(self, corpus: str, name: str, options: str, sentences: int = 1) -> Path:
        """Kept for later runs. `options` are those of a recipe's system, and it is tuned on so many sentences."""
        lines = [
            f"corpus.train.{key} = {json.dumps(str(path))}" for key, path in zip(_KEYS, self.files(corpus), strict=True)
        ]
        for part, size in (("dev", sentences), ("test", 1)):
            source, target = (json.dumps(str(head(path, size, self.scratch))) for path in self.files(corpus, "dev")[:2])
            lines.append(f"corpus.{part} = {{ source = {source}, references = [{target}] }}")
        tuning = "iterations = 2, pop_limit = 50" if sentences > 1 else "iterations = 0"
        lines += [f"tune = {{ {tuning} }}", f"systems.{name} = {{ {options} }}"]
        (recipe := self.scratch / "recipe.toml").write_text("\n".join(lines))
        self.mtsys("run", recipe, "--out", self.out / corpus)
        return self.out / corpus / "systems" / name / "model"


_KEYS = "source", "target", "trees", "alignment"
