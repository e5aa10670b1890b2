"""The readers that `fuzz.py` tries: for each, some sound files, and a use of them from start to finish."""

import re
import shutil
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openpyxl

from decoder.interop.cdec import CdecDecoder
from decoder.interop.moses.decode import MosesDecoder
from decoder.io.files import seal
from decoder.lm.convert import write_binary_from_arpa
from decoder.lm.load import NoKenlm, load_language_model
from decoder.lm.state import sentence_log_prob
from mtsys import load_model
from mtsys.align.aligner import Aligner
from mtsys.align.alignment import align_text
from mtsys.corpus.links import check_links, format_links
from mtsys.corpus.text import Text
from mtsys.importers.annotations import read_trees
from mtsys.importers.formats.links import read_links
from mtsys.importers.sides import read_bitext
from mtsys.stored.damage import inspect_unlisted
from mtsys.trees.penn import format_trees
from support import FIXTURES

FILES = {
    "grammar": """[X] ||| a ||| x ||| F=1;G=2 ||| 0-0
[S] ||| [X,1] b [Y] ||| [2] y [X,1] ||| 0.5 F=-1e-2 ||| 1-1
[Y] ||| [X,1] ||| [1]
""",
    "weights": "F 1\nLanguageModel=0.5\nGlue -1\n",
    "lm": """\\data\\
ngram 1=5
ngram 2=2
ngram 3=1

\\1-grams:
-2\t<unk>
-99\t<s>\t-0.5
-1\t</s>
-1\tx\t-0.2
-1\ty

\\2-grams:
-0.5\t<s> x\t-0.1
-0.4\tx y

\\3-grams:
-0.3\t<s> x y

\\end\\
""",
    "table": """a [X] ||| x [N] ||| 0.5 1 ||| 0-0 ||| 1 1
a [X] ||| y [N] ||| 0.4 1 ||| 0-0
[X][N] b [X][N] [X] ||| [X][N] y [X][N] [N] ||| 0.5 0 ||| 0-2 1-1 2-0
""",
    "glue": """<s> [X] ||| <s> [Q] ||| 1 |||
[X][Q] </s> [X] ||| [X][Q] </s> [Q] ||| 1 ||| 0-0
[X][Q] [X][N] [X] ||| [X][Q] [X][N] [Q] ||| 2.7 ||| 0-0 1-1
""",
    "labels": "N 0.5\nX 0.1\n",
    "moses.ini": """[search-algorithm]
3
[mapping]
0 T 0
1 T 1
[max-chart-span]
10
1000
[drop-unknown]
1
[unknown-lhs]
labels
[feature]
UnknownWordPenalty
WordPenalty
SRILM name=LM order=2 path=lm oov-feature=1
PhraseDictionaryMemory name=T num-features=2 path=table table-limit=1
PhraseDictionaryMemory name=G path=glue
[weight]
LM= 0.5 -1
T= 0.2 0.3
""",
    "trees": "(ROOT (S (NP-SBJ (D a) (N b))\n (-NONE- *) (V c)))\n(())\n( (X (-LRB- -LRB-) d))\n",
    "links": "0-0 1?2\n\n1p0 0-1\n",
}
CORPORA = {
    "table": "a b\tx y\nc\tz\n" * 3,
    "records": '{"de": "a b", "en": NaN}\n{"translation": {"de": "c", "en": "z"}}\n',
    "catalogue": 'msgid ""\nmsgstr "Content-Type: text/plain; charset=UTF-8\\nPlural-Forms: plural=n!=1;\\n"\n\n'
    'msgid "a"\nmsgid_plural "b"\nmsgstr[0] "\\303\\274"\nmsgstr[1] "\\x41"\n',
    "job": '<?xml version="1.0" encoding="latin-1"?><xliff srcLang="de" trgLang="en"><unit><segment state="final">'
    '<source>a<ph id="1"/>b</source><target>x<cp hex="000B"/>y</target></segment></unit></xliff>',
    "test-set": '<dataset><doc id="a"><src lang="de"><seg id="1">a</seg><seg id="2">b</seg></src>'
    '<ref lang="en" translator="A"><seg id="1">x</seg></ref></doc></dataset>',
}
SENTENCES = [["a", "b", "c"], ["e"], ["(", "d"]]
RELEASED = FIXTURES / "version3/run/systems/sampled"
SOURCE, TARGET = ((FIXTURES / f"version3/test.{side}").read_text("utf-8").splitlines()[:2] for side in ("ja", "en"))


class Target(NamedTuple):
    write: Callable[[Path], object]  # makes the folder
    pattern: str  # of the files to damage
    use: Callable[[Path], object]
    exact: bool = False  # damage must be refused by the file's name, or change nothing


def write_texts(folder, texts=FILES):
    folder.mkdir()
    for name, text in texts.items():
        (folder / name).write_text(text)


def write_corpora(folder):
    write_texts(folder, CORPORA)
    book = openpyxl.Workbook()
    for row in [("de", "en"), ("a", "x"), (0.5, date(2024, 3, 5)), ("b", "=1")]:
        book.active.append(row)
    book.save(folder / "book.xlsx")


def write_binaries(folder):
    shutil.copytree(FIXTURES / "kenlm", folder)
    write_binary_from_arpa(folder / "lm.arpa", folder / "ours.bin")
    for name in ("grammar", "weights"):
        (folder / name).write_text(FILES[name].replace(" x ", " the ").replace(" y ", " is "))


def write_sealed(model, folder):
    seal(shutil.copytree(model, folder))


def translate(decoder):
    (best,) = decoder.translate(["a", "b", "a", "new", "7"])
    decoder.links([best])
    assert str(decoder.tree(best))


def use_cdec(folder, lm="lm"):
    translate(CdecDecoder([folder / "grammar"], folder / lm, folder / "weights"))


def use_moses(folder):
    translate(MosesDecoder(folder / "moses.ini"))


def use_trees(folder):
    trees = read_trees(folder / "trees", Text.of(SENTENCES), folder / "text")
    assert len(list(format_trees(trees, Text.of(SENTENCES)))) == len(SENTENCES)


def use_links(folder):
    links = read_links(folder / "links")
    check_links(folder / "links", links, np.full(links.rows, 3), np.full(links.rows, 3))
    assert len(list(format_links(links))) == links.rows


def use_corpus(name, folder):
    read_bitext(folder / name)


def use_arpa(folder):
    sentence_log_prob(load_language_model(folder / "lm", provider="builtin"), ["x", "y", "z"])
    use_cdec(folder)  # through KenLM, where that is installed


def use_binary(name, folder):
    use_cdec(folder, name)
    with suppress(NoKenlm):
        words = re.findall(r"[^\s\d.-]+", (folder / "lm.arpa").read_text("utf-8"))
        sentence_log_prob(load_language_model(folder / name, provider="kenlm"), words + words[::-1])


def use_model(folder):
    translator = load_model(folder, jobs=1)
    lists = [translator.nbest(line, 3) for line in [*SOURCE, "Zürich 12"]]
    return [(each.text, each.score, each.derivation.tree, each.derivation.alignment) for own in lists for each in own]


def use_aligner(folder):
    inspect_unlisted(folder)
    source, target = (Text.of([line.split() for line in side]) for side in (SOURCE, TARGET))
    return list(format_links(align_text(Aligner.load(folder), source, target, 1).links("grow-diag-final-and")))


def model_targets(model):
    """With checksums, and as it is."""
    sealed = Target(partial(write_sealed, model), "**/*.*", use_model, exact=True)
    return sealed, Target(partial(shutil.copytree, model), "**/*.*", use_model)


_SEALED, _RELEASED = model_targets(RELEASED / "model")
_BINARIES = ["ours.bin", *sorted(path.name for path in (FIXTURES / "kenlm").glob("*.bin"))]
READERS = {
    "model": [_SEALED],
    "released": [_RELEASED],
    "older": [model_targets(model)[1] for model in sorted(FIXTURES.glob("version[12]/run/systems/*/model"))],
    "aligner": [Target(partial(shutil.copytree, RELEASED / "aligner"), "*", use_aligner)],
    "arpa": [Target(write_texts, "lm", use_arpa), Target(write_texts, "lm", use_moses)],
    "kenlm": [Target(write_binaries, name, partial(use_binary, name)) for name in _BINARIES],
    "grammars": [
        *(Target(write_texts, name, use_cdec) for name in ("grammar", "weights")),
        *(Target(write_texts, name, use_moses) for name in ("moses.ini", "table", "glue", "labels")),
    ],
    "trees": [Target(write_texts, "trees", use_trees), Target(write_texts, "links", use_links)],
    "corpora": [Target(write_corpora, name, partial(use_corpus, name)) for name in [*CORPORA, "book.xlsx"]],
}
