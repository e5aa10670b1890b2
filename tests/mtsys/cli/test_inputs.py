"""The files that users bring, given to every command. The readers' own tests have the finer cases."""

import bz2
import errno
import gzip
import json
import lzma
import os
import shutil
import subprocess
import sys
import unicodedata
from pathlib import Path

import pytest

from support import MARKUP, results, write

SOURCE = ["le café est bon", "le thé est chaud", "un café chaud", "un thé", "le café", "bon thé"]
TARGET = ["the café is good", "the tea is hot", "a hot café", "a tea", "the café", "good tea"]
LINKS = ["0-0 1-1 2-2 3-3"] * 2 + ["0-0 1-2 2-1"] + ["0-0 1-1"] * 3
FILES = {
    "train.fr": SOURCE,
    "train.en": TARGET,
    "other.en": TARGET[1:] + TARGET[:1],
    "links": LINKS,
    "trees": [f"(S {' '.join(f'(W {word})' for word in line.split())})" for line in TARGET],
    "grammar": ["[X] ||| café ||| tea ||| F=1", "[X] ||| [X,1] chaud ||| hot [1] ||| F=2"],
    "weights": ["F 1", "LanguageModel 1", "PassThrough -5"],
}
RECIPE = """
corpus.train = { source = "train.fr", target = "train.en", trees = "trees", alignment = "links" }
corpus.dev = { source = "train.fr", references = ["train.en"] }
corpus.test = { source = "train.fr", references = ["other.en"] }
tune.iterations = 1
systems.ghkm.induce = "ghkm"
"""
INDUCE = "induce {} train.fr train.en --align links --iterations 2 --out out"
# Each command, and the file that has its result if that is not printed.
COMMANDS = {
    "align": ("align train.fr train.en", None),
    "lm": ("lm train.en --order 2", None),
    "stsg": (INDUCE.format("stsg") + " --trees trees", "out/grammar.txt.gz"),
    "sccm": (INDUCE.format("sccm"), "out/grammar.txt.gz"),
    "translate": ("translate model train.fr --nbest 2", None),
    "decode": ("decode train.fr --grammar grammar --lm model/lm.bin --weights weights --nbest 2", None),
    "tune": ("tune model train.fr other.en --iterations 1", None),
    "score": ("score other.en train.en", None),
    "compare": ("compare other.en train.en --ref train.en", None),
    "aer": ("aer links links", None),
    "export": ("grammar export model --filter train.fr", None),
    "init": ("init --out new.toml", "new.toml"),
    "run": ("run recipe.toml --out out", "out/systems/ghkm/test.hyp"),
}
FORMS = {
    "joined files from Windows": lambda text: ("\ufeff" + text.replace("\n", "\r\n\ufeff", 2)).encode(),
    "UTF-16 with no final newline": lambda text: text.rstrip("\n").replace("\n", "\r\n").encode("utf-16"),
    "CR alone, NFD, gzip": lambda text: gzip.compress(unicodedata.normalize("NFD", text).replace("\n", "\r").encode()),
    "odd spaces, bzip2": lambda text: bz2.compress(text.replace(" ", " \t\u00a0\u3000").encode()),
    "stray breaks, xz": lambda text: lzma.compress(text.replace(" ", "\r\f\u2028\x85").encode()),
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    from mtsys import run_recipe

    folder, out = tmp_path_factory.mktemp("clean"), tmp_path_factory.mktemp("out")
    for name, lines in FILES.items():
        write(folder / name, lines)
    run_recipe(write(folder / "recipe.toml", [RECIPE]), out)
    shutil.move(out / "systems/ghkm/model", folder)
    return folder


@pytest.fixture
def command(clean, tmp_path, monkeypatch, mtsys):
    """Runs a command in a fresh copy of the clean folder, with some files replaced, and returns its result."""

    def run(name, files=(), options="", status=0):
        line, result = COMMANDS[name]
        monkeypatch.chdir(shutil.copytree(clean, tmp_path / str(len(list(tmp_path.iterdir())))))
        for file, contents in dict(files).items():
            Path(file).write_bytes(contents if isinstance(contents, bytes) else text_of(contents).encode())
        outcome = mtsys(*line.split(), *options.split(), status=status)
        return outcome.err if status else Path(result).read_bytes() if result else outcome.out

    return run


def text_of(lines):
    return "".join(f"{line}\n" for line in lines)


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.slow
def test_ordinary_files_give_the_same_result_as_clean_ones(command, name):
    expected = command(name)
    assert expected
    for form, encode in FORMS.items():
        assert command(name, {file: encode(text_of(lines)) for file, lines in FILES.items()}) == expected, form


@pytest.mark.parametrize("name", [name for name in COMMANDS if name != "aer"])
@pytest.mark.slow
def test_a_legacy_code_page_is_refused_with_an_option_that_works(command, name):
    files = {file: text_of(lines).encode("cp1252") for file, lines in FILES.items()}
    message = command(name, files, status=2)
    assert ", line " in message and "--encoding" in message
    option = "--set corpus.encoding=cp1252" if name == "run" else "--encoding cp1252"
    clean = {file: text_of(lines).encode("utf-8-sig") for file, lines in FILES.items()}
    assert command(name, files, option) == command(name, clean, option)


@pytest.mark.parametrize("name", ["align", "stsg", "sccm", "tune", "score", "compare", "init", "run"])
def test_different_line_counts_are_refused_with_both_names(command, name):
    message = command(name, {"train.fr": SOURCE[1:], "other.en": TARGET[2:]}, status=2)
    assert message.count("train.") + message.count("other.en") >= 2 and " lines" in message


@pytest.mark.parametrize("name", ["stsg", "run"])
@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"links": [*LINKS[:5], "2-2"]}, "links, line 6"),
        ({"trees": [*FILES["trees"][:5], "(S (W good) (W"]}, "trees, line 6"),
        ({"trees": ["(S (W good) (W coffee))"] * 6}, "trees"),
        ({"train.fr": [*SOURCE[:5], "a" * 1_000_001]}, "line 6: over the limit"),
    ],
)
def test_a_faulty_annotation_is_refused_before_any_work(command, name, files, cause):
    assert cause in command(name, files, status=2)
    assert not Path("out").exists()


@pytest.mark.parametrize("method", ["ghkm", "stsg", "utree", "ustsg", "pyp-scfg", "mdl-itg", "sccm"])
def test_every_inducer_takes_empty_sides_failed_parses_missing_links_and_markup(tmp_path, mtsys, method):
    source = write(tmp_path / "s", [*SOURCE, "", "le thé", "un café", " ".join(MARKUP)])
    target = write(tmp_path / "t", [*TARGET, "tea", "the tea", "a café", " ".join(MARKUP)])
    flat = " ".join(f"(W {word.replace('(', '-LRB-')})" for word in MARKUP)
    trees = write(tmp_path / "trees", [*FILES["trees"], "(W tea)", "(())", "(S (W a) (W café))", f"(S {flat})"])
    links = write(tmp_path / "links", [*LINKS, "", "0?0 1p1", "", " ".join(f"{n}-{n}" for n in range(len(MARKUP)))])
    options = "--trees", trees, "--align", links, "--iterations", 2, "--out", tmp_path / "out"
    assert "an empty side: 1" in mtsys("induce", method, source, target, *options).err
    lines = (tmp_path / "out/alignment.txt").read_text().splitlines()
    assert len(lines) == 10 and lines[0] and not lines[6]
    assert "[foo]" in mtsys("grammar", "stats", tmp_path / "out", "--word", "[foo]").out


@pytest.mark.parametrize("tokenize", ["none", "unicode"])
def test_markup_and_empty_lines_pass_through_a_whole_run(command, tokenize):
    files = {"train.fr": [*SOURCE, "", *MARKUP], "train.en": [*TARGET, "tea", *MARKUP], "other.en": ["x"] * 17}
    options = "--set corpus.train={source='train.fr',target='train.en'} --set systems={ghkm={rules='hiero'}}"
    lines = command("run", files, f"{options} --set corpus.tokenize={tokenize}").decode().replace(" ", "").splitlines()
    assert lines[6:] == ["", *MARKUP]
    assert json.loads(Path("out/results.json").read_bytes())["corpus"]["left_out"] == {"an empty side": 1}
    assert "an empty side" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["translate", "decode"])
def test_a_line_of_ten_thousand_words_is_translated(command, name):
    long, short = command(name, {"train.fr": ["un café " * 5000, "zzz"]}).splitlines()
    assert len(long.split(" ||| ")[1].split()) == 10_000 and short.startswith("1 ||| zzz |||")


def test_the_locale_does_not_matter(clean):
    environment = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    command = [sys.executable, "-m", "mtsys", "translate", clean / "model"]
    assert subprocess.check_output(command, input="le café".encode(), env=environment).decode() == "the café\n"


@pytest.mark.parametrize(("fault", "status"), [(OSError(errno.ENOSPC, "No space left"), 2), (KeyboardInterrupt(), 130)])
@pytest.mark.parametrize("after", [1, 9, 25])
@pytest.mark.slow
def test_a_run_resumes_after_a_full_disk_or_ctrl_c(clean, tmp_path, monkeypatch, mtsys, fault, status, after):
    import numpy

    mtsys("run", clean, "--out", tmp_path / "unbroken")
    save, calls = numpy.save, iter(range(after))

    def failing(path, array):
        if next(calls, None) is None:
            path.write_bytes(b"\x93NUM")
            raise fault
        save(path, array)

    with monkeypatch.context() as patch:
        patch.setattr(numpy, "save", failing)
        mtsys("run", clean, "--out", tmp_path / "out", status=status)
    assert not (tmp_path / "out/results.json").exists()
    mtsys("run", clean, "--out", tmp_path / "out")
    assert results(tmp_path / "out") == results(tmp_path / "unbroken")
