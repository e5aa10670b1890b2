"""The language model: estimating it, opening it and asking it."""

import lzma
import sys
from pathlib import Path

from bench import Bench
from peers import report, seconds_of

_LMPLZ_ON_KFTT = 14  # recorded CPU seconds

_OPEN_AND_QUERY = """
import sys
import time
from importlib.util import find_spec
from pathlib import Path
from decoder.kernel.arrays import Ragged
from decoder.lm.kenlm_bridge import connect
from decoder.lm.load import load_table
from decoder.lm.state import log_probs
from mtsys.corpus.text import Text
from mtsys.importers.sides import read_monolingual

def timed(function, *arguments):
    began = time.process_time()
    return function(*arguments), time.process_time() - began

model, text = Path(sys.argv[1]), Text.of_lines(read_monolingual(Path(sys.argv[2])))
sample = text.sentences.part(slice(0, 50_000))
for name, load in [("Built-in", load_table), *([("KenLM", connect)] if find_spec("kenlm") else [])]:
    lm, opening = timed(load, model)
    ids, looking_up = timed(lm.word_ids, text.words)
    querying = min(timed(log_probs, lm, Ragged(ids[sample.items], sample.starts))[1] for _ in range(4))
    each = 1e9 * querying / (len(sample.items) + 2 * sample.rows)
    print(f"{name}: {opening:.2f} s to open, {looking_up:.2f} s for {len(ids):,} words' ids, {each:.0f} ns a query")
"""


def _kftt(bench: Bench) -> Path:
    text = bench.scratch / "kftt.en"
    text.write_bytes(lzma.decompress((bench.data / "kftt-ja-en/train.en.xz").read_bytes()))
    return text


def _compile(bench: Bench) -> None:
    for name in ("lm.bin", "lm.arpa"):
        bench.mtsys("lm", bench.files("tanaka", "dev").target, "--out", bench.scratch / name)


def tanaka(bench: Bench) -> None:
    _compile(bench)
    used = bench.mtsys("lm", bench.files("tanaka").target, "--out", bench.scratch / "lm.arpa", "--jobs", 1)
    report(f"Tanaka 5-gram model: {used}", used.cpu, lmplz=seconds_of(bench, "lmplz"))


def kftt(bench: Bench) -> None:
    _compile(bench)
    text, lmplz = _kftt(bench), _LMPLZ_ON_KFTT * bench.scale
    if program := bench.programs.get("lmplz"):
        options = "-o", 5, "-S", "1G", "-T", bench.scratch, "--arpa", bench.scratch / "lm.arpa"
        print(f"lmplz, timed here: {(used := bench.measure(program, *options, stdin=text))}", flush=True)
        lmplz = used.cpu
    for out in (bench.scratch / "lm.arpa", bench.scratch / "lm.bin"):
        used = bench.mtsys("lm", text, "--out", out, "--jobs", 1)
        report(f"KFTT 5-gram model as {out.name}, of {out.stat().st_size / 1e6:.0f} MB: {used}", used.cpu, lmplz=lmplz)
    print(bench.measure(sys.executable, "-c", _OPEN_AND_QUERY, bench.scratch / "lm.bin", text).output, end="")
