"""How time and memory grow from the Bible to a corpus ten times its size."""

import re
from collections import Counter
from pathlib import Path

from benchmarks.bench import Bench, Files

_COPIES = 10
_COMMON_WORDS = 100  # on each side; every other word is spelt anew in each copy, so that the grammar really grows
_WORD, _LEAF = re.compile(r"\S+"), re.compile(r"(?<= )[^\s()]+(?=\))")


def _write_copies(path: Path, text: Path, word: re.Pattern[str], out: Path) -> Path:
    counts = Counter(text.read_text(encoding="utf-8").split())
    renamed = {w for w, _ in counts.most_common()[_COMMON_WORDS:] if w.isalpha()}
    contents = path.read_text(encoding="utf-8")
    with out.open("w", encoding="utf-8") as file:
        for copy in range(_COPIES):
            file.write(word.sub(lambda match, copy=copy: f"{copy}" * (match[0] in renamed) + match[0], contents))
    return out


def ten_bibles(bench: Bench) -> None:
    small = bench.files("bible")
    texts, words = (small.source, small.target, small.target, small.links), (_WORD, _WORD, _LEAF, _WORD)
    large = Files(
        *(_write_copies(*each, bench.scratch / each[0].name) for each in zip(small, texts, words, strict=True))
    )
    steps = {
        "Alignment": lambda files: bench.mtsys("align", *files[:2], "--jobs", 1),
        "Language model": lambda files: bench.mtsys("lm", files.target, "--out", bench.scratch / "lm.arpa"),
        "ghkm": lambda files: bench.induce("ghkm", files)[0],
        "stsg, 10 iterations": lambda files: bench.induce("stsg", files, "--iterations", 10)[0],
        "utree, 10 iterations": lambda files: bench.induce("utree", files, "--iterations", 10)[0],
    }
    bench.mtsys("align", *bench.files("bible", "dev")[:2])  # compiles
    for name, step in steps.items():
        one, ten = step(small), step(large)
        print(f"{name}: {one}; ten times the corpus: {ten}, which is {ten.cpu / one.cpu:.1f} times as long", flush=True)
