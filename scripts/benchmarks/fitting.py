"""The speed of fitting trees to other tokens than their leaves."""

import lzma
import sys

from alignment import kftt_files
from bench import Bench

_TREES = 300_000
_READ = """
import sys
import time
from pathlib import Path
from mtsys.corpus.text import Text
from mtsys.importers.annotations import read_trees

path = Path(sys.argv[2])
text = Text.of_lines(path.read_text("utf-8").splitlines())
began = time.process_time()
trees = read_trees(Path(sys.argv[1]), text, path)
print(f"{(trees.nodes.lengths > 0).sum():,} of {len(text):,} lines in {time.process_time() - began:.1f} CPU s")
"""


def trees(bench: Bench) -> None:
    """The text is KFTT's, as it is and then with two words joined in every line and each `the` spelt anew."""
    lines, brackets = (lzma.decompress(path.read_bytes()).splitlines(True)[:_TREES] for path in kftt_files(bench)[1:])
    changed = [line.replace(b" the ", b" thee ").replace(b" ", b"", 1) for line in lines]
    tree_file, text_file = bench.scratch / "trees", bench.scratch / "text"
    for title, text in (("Compiling", changed[:100]), ("The same tokens", lines), ("Other tokens", changed)):
        tree_file.write_bytes(b"".join(brackets[: len(text)]))
        text_file.write_bytes(b"".join(text))
        used = bench.measure(sys.executable, "-c", _READ, tree_file, text_file)
        print(f"{title}: {used.output.strip()}, {used.megabytes:,.0f} MB", flush=True)
