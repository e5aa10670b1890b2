"""Builds systems of the `kftt` recipe on one thread, and prints what each step took. With none, it only reads.

Memory is the peak resident set, which includes the corpus and the pages of mapped files. Scratch is the peak size of
the files in the run's folder that do not last, named or not, looked at every second.
"""

import json
import os
import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from decoder.io.files import PARTIAL
from mtsys.evaluate.bleu import References, bleu
from mtsys.machine.workers import Workers
from mtsys.pipeline.runner import build
from mtsys.recipe.read import read_recipe
from mtsys.run import plan_recipe


def scratch_bytes(out: Path) -> int:
    paths, sizes = list[Path](), {}
    for link in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            paths += [link] if re.fullmatch(rf"{re.escape(str(out))}/.* \(deleted\)", str(link.readlink())) else []
    for scratch in out.glob(f"*{PARTIAL}"):
        paths += [Path(folder, name) for folder, _, names in os.walk(scratch) for name in names]
    for path in paths:
        with suppress(OSError):
            status = path.stat()
            sizes[status.st_ino] = status.st_size
    return sum(sizes.values())


@contextmanager
def reported(title: str, out: Path, began: float) -> Iterator[None]:
    """The time is that of this thread since `began`, so it leaves out the watching."""
    ended, sizes = threading.Event(), [0]

    def watch() -> None:
        while not ended.wait(1):
            sizes.append(scratch_bytes(out))

    threading.Thread(target=watch, daemon=True).start()
    yield
    ended.set()
    memory = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024
    Path("/proc/self/clear_refs").write_text("5")  # the peak begins again
    used = f"{time.thread_time() - began:.0f} CPU s, {memory / 1e9:.2f} GB, {max(sizes) / 1e9:.1f} GB of scratch"
    print(f"  {title}: {used}", flush=True)


def main(data: Path, out: Path, overrides: dict[str, object], systems: list[str]) -> None:
    out.mkdir(parents=True, exist_ok=True)
    with reported("Starting, reading and checking", out, 0):
        planned = plan_recipe(read_recipe("kftt", overrides, data), out, systems or ["hiero", "composed"])
        planned.pending(planned.chosen)  # which hashes the corpus
    for plan in planned.chosen if systems else []:
        for step in planned.pending([plan]):
            with reported(step.place.title, out, time.thread_time()):
                build(step, Workers(1, out))
        score = bleu(References(plan.test[1:]).statistics(plan.runs[0].hypotheses()).sum(axis=0))
        rules = plan.runs[0].model.grammar.statistics()["rules"]
        print(f"  {plan.system.name}: {rules:,} rules, {score:.2f} test BLEU", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), json.loads(sys.argv[3]), sys.argv[4:])
