import bz2
import gzip
import heapq
import lzma
import random
import unicodedata

import numpy as np
import pytest

from decoder.errors import UserError
from decoder.io.files import Format, atomic, write_lines
from decoder.io.reading import read_sentences
from decoder.kernel.arrays import Ragged
from decoder.kernel.hashing import MISSING, Index, hash_rows, insert_all, lookup
from decoder.kernel.heap import HEAP, heap_pop, heap_push
from decoder.kernel.select import least_of_best
from decoder.kernel.stack import Full, Stack, grown, new_fill

CLEAN = "él café 猫\n\nb c\n"
FORMS = {
    "bom": b"\xef\xbb\xbf" + CLEAN.encode(),
    "bom in the middle": CLEAN.replace("b c", "\ufeffb c").encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": b"\xfe\xff" + CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "no final newline": CLEAN[:-1].encode(),
    "nfd": unicodedata.normalize("NFD", CLEAN).encode(),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),  # a test is named after it, alike in every worker
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    **{f"space {space!a}": CLEAN.replace(" ", space).encode() for space in ("  ", *"\t\xa0\u3000\r\f\u2028\x85")},
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_like_a_clean_one(tmp_path, form):
    (tmp_path / "text").write_bytes(FORMS[form])
    assert read_sentences(tmp_path / "text") == [["él", "café", "猫"], [], ["b", "c"]]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-le"])
def test_another_encoding_is_refused_with_an_option_that_works(tmp_path, encoding):
    (tmp_path / "text").write_bytes("a\ncafé\n".encode(encoding))
    with pytest.raises(UserError, match=r"text, line \d.*`encoding`"):
        read_sentences(tmp_path / "text")
    assert read_sentences(tmp_path / "text", encoding) == [["a"], ["café"]]


def test_a_byte_order_mark_overrides_the_named_encoding(tmp_path):
    (tmp_path / "text").write_bytes("café\n".encode("utf-8-sig"))
    assert read_sentences(tmp_path / "text", "cp1252") == [["café"]]


@pytest.mark.parametrize(("data", "message"), [(FORMS["gzip"][:-6], "cut off"), (b"a" * 1_000_001, "limit")])
def test_damaged_and_endless_files_are_refused(tmp_path, data, message):
    (tmp_path / "text").write_bytes(data)
    with pytest.raises(UserError, match=message):
        read_sentences(tmp_path / "text")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_lines(tmp_path / "file", ["old"])
    with pytest.raises(OSError), atomic(tmp_path / "file") as scratch:
        scratch.write_text("half")
        raise OSError("disk full")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old\n"]


def test_a_newer_format_is_refused(tmp_path):
    Format("thing", 2).save(tmp_path, {"a": 1})
    with pytest.raises(UserError, match="version 2"):
        Format("thing", 1).load(tmp_path)


def test_the_index_keeps_its_contents_as_it_grows():
    keys, index = hash_rows(Ragged.of([n] for n in range(1001))), Index.of(2)
    for n in range(1000):
        try:
            insert_all(index, keys[n : n + 1], np.array([n], np.int32))
        except Full:
            insert_all(index := grown(index), keys[n : n + 1], np.array([n], np.int32))
    index = index._replace(items=index.items.view(np.recarray))  # helpers run as plain Python here
    assert [lookup(index, key) for key in keys] == [*range(1000), MISSING]


def test_the_heap_agrees_with_heapq():
    draw, heap, twin = random.Random(0), Stack(np.zeros(500, HEAP).view(np.recarray), new_fill()), []
    for number in range(500):
        heap_push(heap, score := draw.random(), number)
        heapq.heappush(twin, (-score, number))
        while twin and draw.random() < 0.4:
            assert heap_pop(heap) == heapq.heappop(twin)[1]


@pytest.mark.parametrize("seed", range(20))
def test_quickselect_agrees_with_sorting(seed):
    random = np.random.default_rng(seed)
    scores = random.choice([-np.inf, *random.normal(size=1 + seed)], size=3 * seed)
    for count in range(1, len(scores) + 2):
        expected = np.sort(scores)[-count] if count < len(scores) else -np.inf
        assert least_of_best(Stack.holding(scores), count) == expected
