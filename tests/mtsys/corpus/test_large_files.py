"""A file that is read in pieces and batches gives what it gives when it is read whole."""

import random
import re

import numpy as np
import pytest

from decoder.errors import UserError
from decoder.io import reading
from decoder.io.split import SPACES_AND_BRACKETS, split_words
from decoder.kernel import spill
from mtsys.checks.lines import Lines
from mtsys.corpus import text
from mtsys.corpus.text import Text
from mtsys.importers.corpus import read_corpus
from mtsys.machine.workers import Workers
from mtsys.pipeline.step import fingerprint
from mtsys.trees.brackets import parse_brackets

SPACES = [chr(code) for code in range(0x110000) if chr(code).isspace() and code != 10]
LETTERS = ["a", "b", "é", "\xa1", "あ", "\u2010", "\u0e01", "😀", "(", ")"]


def in_small_pieces(monkeypatch):
    monkeypatch.setattr(reading, "_BLOCK", 16)
    monkeypatch.setattr(spill, "LARGEST_IN_MEMORY", 100)
    monkeypatch.setattr(text, "LINES_A_BATCH", 3)


def outcome(read, *arguments):
    try:
        return read(*arguments)
    except UserError as error:
        return str(error)


def random_lines(seed, count):
    draw = random.Random(seed)
    return ["".join(draw.choices(LETTERS * 6 + SPACES, k=draw.randrange(12))) for _ in range(count)]


def test_lines_are_split_as_python_splits_them(monkeypatch):
    in_small_pieces(monkeypatch)
    written = random_lines(0, 500)
    assert fingerprint(Text.of_lines(written, 2)) == fingerprint(Text.of(map(str.split, written)))
    words, rows, _ = split_words("\n".join(written).encode(), SPACES_AND_BRACKETS)
    found = [[[*words, "(", ")", " (", " )"][word] for word in rows.row(row)] for row in range(rows.rows)]
    assert found == [re.findall(r" ?[()]|[^ ()]+", re.sub(r"\s", " ", line)) for line in written]


def test_a_text_is_taken_joined_and_searched_as_its_strings_would_be(monkeypatch):
    in_small_pieces(monkeypatch)
    sentences = [line.split() for line in random_lines(1, 60)] * 2
    whole, rows = Text.joined([Text.of(sentences[:50]), Text.of(sentences[50:])]), np.arange(5, 120, 2)
    assert fingerprint(whole) == fingerprint(Text.of(sentences))
    assert fingerprint(whole.only(rows)) == fingerprint(Text.of(sentences[5::2]))
    assert list(whole.respelt(lambda word: word[0])) == [[word[0] for word in words] for words in sentences]
    seen, strings = Lines(whole), list(map(" ".join, sentences))
    assert list(seen) == strings and seen.lengths.tolist() == list(map(len, strings))
    assert seen.count_of("aあ").tolist() == [line.count("a") + line.count("あ") for line in strings]
    assert seen.having("a[bé]").tolist() == [bool(re.search("a[bé]", line)) for line in strings]
    assert list(map(seen.keys.tolist().index, seen.keys)) == list(map(strings.index, strings))


@pytest.mark.parametrize("fault", [b"", b"\0", b"\xff\xfe", b"\xe3\x81"])
def test_lines_and_their_faults_are_those_of_the_whole_file(tmp_path, monkeypatch, fault):
    in_small_pieces(monkeypatch)
    pieces, path = ["a", " ", "\n", "\n", "\r", "\r\n", "\ufeff", "e\u0301", "あ"], tmp_path / "text"
    for seed in range(150):
        draw = random.Random(seed)
        before, after = ("".join(draw.choices(pieces, k=draw.randrange(30))).encode() for _ in range(2))
        path.write_bytes(before + fault + after)
        whole = outcome(lambda: reading.split_lines("".join(reading.decode([path.read_bytes()], path, "utf-8")), path))
        assert outcome(reading.read_lines, path) == whole


def test_trees_and_their_faults_do_not_depend_on_the_batches(tmp_path, monkeypatch):
    def parsed(written, workers):
        return fingerprint(*parse_brackets(tmp_path, written, workers))

    trees = ["( S ( A a ) ( -NONE- * ) ( B ) ) )", "( ROOT ( S b ( A c ) ) )", "( )", "null", "( C d )"] * 9
    files = []
    for draw in map(random.Random, range(60)):
        tokens = " ".join(draw.choices([*trees, "(", ")"], k=8)).split()
        files.append("".join(token + draw.choice("  \n") for token in tokens).replace("null", "\nnull\n").split("\n"))
    whole = [outcome(parsed, written, Workers()) for written in files]
    in_small_pieces(monkeypatch)
    assert [outcome(parsed, written, Workers(2, tmp_path)) for written in files] == whole
    assert 5 < sum(" " in each for each in whole) < 55  # some are refused


def test_a_corpus_whose_trees_are_in_a_scratch_file_is_the_same(tmp_path, demo_files, monkeypatch):
    paths = [demo_files / f"train.{end}" for end in ("ja", "en", "en.tree")]
    whole = fingerprint(read_corpus(*paths, max_length=7))
    in_small_pieces(monkeypatch)
    spilled = read_corpus(*paths, max_length=7, workers=Workers(2, tmp_path))
    assert fingerprint(spilled) == whole and isinstance(spilled.trees.nodes.items.base.base, np.memmap)
