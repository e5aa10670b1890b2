"""Time, memory and scratch disk for KFTT and for six times as much, the size of Zhai et al.'s corpus. Linux only."""

import json
import lzma
import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

from alignment import kftt_files
from bench import Bench

from decoder.io.files import write_blocks

_COPIES = 6
_COMMON_WORDS = 100  # on each side; every other word is spelt anew in each further copy, so the grammar grows
_WORD, _LEAF = re.compile(r"\S+"), re.compile(r"(?<= )[^\s()]+(?=\))")


def _read(path: Path) -> str:
    return lzma.decompress(path.read_bytes()).decode()


def _write_copies(path: Path, words_from: Path, word: re.Pattern[str], out: Path) -> str:
    """Kept for later runs."""
    if not out.exists():
        counts = Counter(_read(words_from).split())
        renamed = {each for each, _ in counts.most_common()[_COMMON_WORDS:] if each.isalpha()}
        marked = word.sub(lambda match: "\0" + match[0] if match[0] in renamed else match[0], _read(path)).encode()
        write_blocks(out, (marked.replace(b"\0", b"%d" % copy if copy else b"") for copy in range(_COPIES)))
    return str(out)


def _six_copies(bench: Bench) -> dict[str, object]:
    (source, target, trees), folder = kftt_files(bench), bench.out / "six-copies"
    files = {
        "source": _write_copies(source, source, _WORD, folder / "train.ja"),
        "target": _write_copies(target, target, _WORD, folder / "train.en"),
        "trees": _write_copies(trees, target, _LEAF, folder / "train.en.tree"),
    }
    return {"corpus.train": files}


def _build(bench: Bench, name: str, overrides: dict[str, object], *systems: str) -> None:
    """In a process of its own, which reports each step as it ends."""
    steps, data = Path(__file__).with_name("steps.py"), bench.data / "kftt-ja-en"
    print(f"{name}:", flush=True)
    command = [sys.executable, "-P", steps, data, bench.out / name, json.dumps(overrides), *systems]
    subprocess.run(list(map(str, command)), env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, check=True)


def reading(bench: Bench) -> None:
    """KFTT goes first, and so does any compiling."""
    _build(bench, "kftt", {})
    _build(bench, "six-kftt", _six_copies(bench))


def kftt(bench: Bench) -> None:
    _build(bench, "kftt", {}, "hiero", "composed")


def six_times_kftt(bench: Bench) -> None:
    _build(bench, "six-kftt", _six_copies(bench), "hiero", "composed")
