import gzip
import random
import re
import struct
import sys

import numpy as np
import pytest

from decoder.decode import Decoder
from decoder.errors import UserError
from decoder.interop.cdec_rules import read_grammar, read_weights, search_like_cdec
from decoder.io.reading import read_sentences
from decoder.lm import kenlm_bridge
from decoder.lm.convert import write_binary_from_arpa
from decoder.lm.load import load_language_model, load_table
from decoder.lm.probing import TABLE, insert_in_order
from decoder.lm.provider import ANSWER, CONTEXT
from decoder.lm.spellings import listed_words
from decoder.lm.state import _query_in_turn, sentence_log_prob
from decoder.model import Model
from mtsys.corpus.text import Text
from mtsys.lm.kneser_ney import estimate
from support import FIXTURES, SlowArpa, shared, write

PRUNED = """\\data\\
ngram 1=5
ngram 2=2
ngram 3=2

\\1-grams:
-1.0\t<unk>\t0
-99\t<s>\t-0.5
-0.7\t</s>\t0
-0.4\ta\t-0.3
-0.6\tb\t-0.2

\\2-grams:
-0.2\t<s> a\t-0.1
-0.3\ta b\t-0.15

\\3-grams:
-0.05\t<s> a a
-0.07\ta b </s>

\\end\\"""


@pytest.fixture
def arpa(tmp_path, demo_corpus):
    estimate(demo_corpus.target, 4).write(tmp_path / "lm.arpa")
    return tmp_path / "lm.arpa"


def binary_of(arpa):
    write_binary_from_arpa(arpa, arpa.with_name("lm.bin"))
    return arpa.with_name("lm.bin")


def load_binary(arpa):
    return load_language_model(binary_of(arpa))


def load_binary_in_kenlm(arpa):
    pytest.importorskip("kenlm")
    return kenlm_bridge.connect(binary_of(arpa))


@pytest.mark.parametrize("load", [load_language_model, load_table, load_binary, load_binary_in_kenlm])
def test_a_model_that_lacks_some_suffixes_scores_by_the_definition(tmp_path, load):
    path, draw = write(tmp_path / "lm.arpa", [PRUNED]), random.Random(0)
    lm, slow = load(path), SlowArpa(path)
    for words in (draw.choices("aabbc", k=draw.randint(0, 5)) for _ in range(200)):
        assert sentence_log_prob(lm, words) == pytest.approx(slow.sentence(words), abs=1e-5)


def test_kenlm_is_called_directly_and_agrees_with_the_table(arpa, demo_run, demo_files):
    kenlm = pytest.importorskip("kenlm")
    model = Model.open(demo_run / "systems/ghkm/model")
    direct = load_language_model(arpa)
    reference = kenlm.Model(str(arpa))
    assert direct.provider.function
    decoders = [Decoder(model.grammar(), lm, model.weights, model.search) for lm in (direct, load_table(arpa))]
    for words in read_sentences(demo_files / "test.ja")[:30]:
        one, other = (decoder.translate([*words, "zzz"], 10) for decoder in decoders)
        assert [t.score for t in one] == pytest.approx([t.score for t in other], abs=1e-4)
        assert [t.features[0] for t in one] == pytest.approx([reference.score(t.text) for t in one], abs=1e-3)


def answers(lm, words):
    """All that the search can see of each query in turn."""
    contexts, found = np.zeros(len(words) + 1, CONTEXT), np.zeros(len(words), ANSWER)
    _query_in_turn(lm.provider, lm.word_ids(words), contexts, found)
    states = [
        (each["words"][: each["length"]].tolist(), each["backoffs"][: each["length"]].tolist()) for each in contexts
    ]
    return found[["log_prob", "matched", "independent_left"]].tolist(), states


@pytest.mark.parametrize(("order", "prune"), [(2, []), (3, [1]), (6, []), (5, [0, 0, 1])])
def test_kenlm_gives_the_same_answers_from_our_binary_and_from_arpa(tmp_path, order, prune):
    pytest.importorskip("kenlm")
    draw, words = (
        random.Random(order),
        ["é" * (length // 2) + "x" * (length % 2) for length in (*range(1, 11), 16, 17, 24)],
    )
    sentences = [draw.choices(words, range(1, 14), k=draw.randint(0, 9)) for _ in range(300)] + [["once"]]
    model = estimate(Text.of(sentences), order, quiet=True, prune=prune)
    for name in ("lm.arpa", "lm.bin"):
        model.write(tmp_path / name)
    text = [word for sentence in sentences for word in (*sentence, draw.choice([*words, "new"]))]
    ours = load_language_model(tmp_path / "lm.bin")
    assert not ours.provider.function
    assert answers(ours, text) == answers(kenlm_bridge.connect(tmp_path / "lm.bin"), text)
    assert answers(ours, text) == answers(kenlm_bridge.connect(tmp_path / "lm.arpa"), text)


def slow_table(keys, buckets):
    """Plain linear probing, as KenLM fills a table. Gives the key in each bucket."""
    table = [0] * buckets
    for key in keys:
        table[next(at % buckets for at in range(key % buckets, 2 * buckets) if not table[at % buckets])] = key
    return table


def test_an_ordered_table_is_one_filled_from_the_largest_key_down():
    keys = np.random.default_rng(0).integers(1, 2**64, 200, np.uint64)
    cells, rows = np.zeros((203, 3), np.uint32), np.column_stack([keys.view(np.uint32).reshape(-1, 2), keys % 97])
    insert_in_order(cells.ravel(), np.array([(0, 203, 3, 0)], TABLE)[0], rows.astype(np.uint32))
    expected = slow_table(sorted(keys.tolist(), reverse=True), 203)
    assert cells.tolist() == [[key % 2**32, key >> 32, key % 97] for key in expected]


def test_a_binary_whose_tables_are_not_ordered_is_read(arpa, demo_corpus):
    path, text = binary_of(arpa), [word for row in range(200) for word in demo_corpus.target.sentence(row)]
    lm, data = load_language_model(path), bytearray(path.read_bytes())
    data[89:92] = bytes(3)  # the mark of order
    for first, buckets, width, _ in lm.provider.tables[1:].tolist():
        cells = np.frombuffer(data, np.uint32, buckets * width, 4 * first).reshape(buckets, width)
        by_key = {row[0] + (row[1] << 32): row for row in cells.tolist()}
        cells[:] = [by_key[key] for key in slow_table(sorted(filter(None, by_key)), buckets)]
    arpa.write_bytes(data)
    assert answers(load_language_model(arpa), text) == answers(lm, text)


def test_a_stored_binary_scores_as_its_arpa_file(tmp_path):
    stored = load_language_model(FIXTURES / "probing-lm/lm.bin")
    assert scores(stored) == scores(load_table(write(tmp_path / "lm", [PRUNED])))


def test_a_binary_that_is_cut_off_anywhere_is_refused(tmp_path):
    whole = binary_of(write(tmp_path / "lm", [PRUNED])).read_bytes()
    for size in range(8, len(whole)):
        (tmp_path / "cut").write_bytes(whole[:size])
        with pytest.raises(UserError, match="cut: this KenLM binary is cut off"):
            load_language_model(tmp_path / "cut")


@pytest.mark.parametrize(
    ("offset", "new", "message"),
    [
        (49, b"4", "another version"),
        (88, b"\7", "order 7 is above"),
        (88, b"\0", "damaged"),
        (92, struct.pack("f", np.nan), "damaged"),
        (92, struct.pack("f", 1.5), "cut off|damaged"),
        (96, b"\2", "is a trie, so it needs the kenlm package"),
        (100, b"\0", "without its words"),
        (108, b"\xff" * 8, "damaged"),
        (140, b"\x09", "damaged"),
    ],
)
def test_a_binary_that_cannot_be_used_without_kenlm_is_refused(tmp_path, monkeypatch, offset, new, message):
    monkeypatch.setitem(sys.modules, "kenlm", None)
    path = binary_of(write(tmp_path / "lm", [PRUNED]))
    path.write_bytes(path.read_bytes()[:offset] + new + path.read_bytes()[offset + len(new) :])
    with pytest.raises(UserError, match=message):
        load_language_model(path)


def test_kenlm_takes_a_binary_without_words(tmp_path):
    pytest.importorskip("kenlm")
    path = binary_of(write(tmp_path / "lm", [PRUNED]))
    expected, data = scores(load_language_model(path)), path.read_bytes()
    (tmp_path / "bare").write_bytes(data[:100] + b"\0" + data[101 : data.rindex(b"<unk>")])
    assert scores(load_language_model(tmp_path / "bare")) == expected


def test_doubt_about_kenlm_falls_back_with_a_warning(arpa, monkeypatch, caplog):
    pytest.importorskip("kenlm")
    monkeypatch.setattr(kenlm_bridge, "_VERSION", "another")
    assert load_language_model(arpa).provider.function == 0
    assert "built-in" in caplog.text


@pytest.mark.parametrize("share", [0, 0.001, 0.3, 0.9999])
def test_a_cut_off_model_is_refused(arpa, share):
    arpa.write_bytes(arpa.read_bytes()[: int(share * arpa.stat().st_size)])
    with pytest.raises(UserError, match="lm.arpa"):
        load_language_model(arpa)


def scores(lm):
    return [sentence_log_prob(lm, text.split()) for text in ("a a b", "c a", "b c", "")]


DIALECTS = {
    "capital unknown": lambda text: text.replace("<unk>", "<UNK>"),
    "SRILM's text around it": lambda text: f"Made on Monday\n\n{text}\nThe end",
    "IRSTLM's padded counts": lambda text: "\n" + text.replace("ngram ", "ngram  ").replace("=", "=     "),
    "spaces for tabs, no blank lines": lambda text: text.replace("\t", "  ").replace("\n\n", "\n"),
    "Windows": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "no probability for the start": lambda text: text.replace("-99", "-inf"),
    "a back-off at the highest order": lambda text: text.replace("<s> a a", "<s> a a\t-3"),
    "a repeat": lambda text: text.replace("2=2", "2=3").replace("a b\t-0.15", "a b\t-0.15\n-5\ta b\t-5"),
    "both unknowns": lambda text: text.replace("1=5", "1=6").replace("-1.0\t<unk>", "-5\t<unk>\n-1.0\t<UNK>"),
}


@pytest.mark.parametrize("load", [load_language_model, load_table, load_binary])
@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects_of_one_model_score_alike(tmp_path, load, dialect):
    expected = scores(load_table(write(tmp_path / "plain", [PRUNED])))
    assert scores(load(write(tmp_path / "dialect", [DIALECTS[dialect](PRUNED)]))) == pytest.approx(expected)


def test_a_positive_log_probability_is_taken_as_0(tmp_path, caplog):
    positive, zero = (load_language_model(write(tmp_path / p, [PRUNED.replace("-0.05", p)])) for p in ("0.5", "0"))
    assert scores(positive) == pytest.approx(scores(zero))
    assert "taken as 0: 1, the first on line 18" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\data", "iARPA\n\n\\data", "line 1: .*compile-lm"),
        ("\\data", "\nqARPA 3 256 256 256\n\\data", "quantised"),
        ("\\data", "blmt 3 5 2 2\n\0", "IRSTLM binary"),
        ("\\data", "SRILM_BINARY_NGRAM_002\n\0", "ngram -write-lm"),
        ("ngram 2=2", "ngram 4=2", "line 3: expected `ngram 2=COUNT`"),
        ("ngram 2=2", "ngram 2=3", "line 15: 2 2-grams where the header promises 3"),
        ("<s> a a", "<s> a z", "line 18: 'z' is not among the 1-grams"),
        ("-0.15", "nan", "line 15: 'nan' is not a number"),
        ("-0.15", "-inf", "line 15: the back-off is infinite"),
    ],
)
def test_what_is_not_an_arpa_model_is_refused(tmp_path, old, new, message):
    with pytest.raises(UserError, match=message):
        load_language_model(write(tmp_path / "lm", [PRUNED.replace(old, new)]))


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: b"Text, which KenLM refuses\n" + data])
@pytest.mark.parametrize(
    ("written", "encoding", "sought"),
    [
        ("\u095b", "utf-8", "\u095b"),
        ("\u095b", "utf-8", "\u091c\u093c"),
        ("e\u0301", "utf-8", "é"),
        ("é", "utf-8", "e\u0301"),
        ("é", "cp1252", "é"),
        ("1\xa0000", "utf-8", "1\xa0000"),
    ],
)
def test_a_word_is_found_however_the_model_spells_it(tmp_path, pack, written, encoding, sought):
    (tmp_path / "lm").write_bytes(pack((re.sub(r"\bb\b", written, PRUNED) + "\n").encode(encoding)))
    lm, plain = load_language_model(tmp_path / "lm", encoding), load_table(write(tmp_path / "plain", [PRUNED]))
    assert sentence_log_prob(lm, ["a", sought]) == pytest.approx(sentence_log_prob(plain, ["a", "b"]))
    write_binary_from_arpa(tmp_path / "lm", tmp_path / "lm.bin")
    assert load_language_model(tmp_path / "lm.bin", encoding).word_ids([sought]).tolist() == [plain.word_id("b")]


def test_words_in_another_encoding_are_counted(tmp_path, caplog):
    (tmp_path / "lm").write_bytes((re.sub(r"\bb\b", "é", PRUNED) + "\n").encode("cp1252"))
    assert load_language_model(tmp_path / "lm").word_id("é") == 0
    assert "match nothing: 1" in caplog.text


def test_the_words_of_a_binary_are_at_its_end(tmp_path):
    (tmp_path / "lm").write_bytes(b"mmap lm \xff\xfe " + "<unk>\0é\0\\<unk>\0a\0猫\0".encode())
    assert listed_words(tmp_path / "lm", binary=True) == ["é", "猫"]


def test_an_order_above_the_limit_is_refused(tmp_path):
    with pytest.raises(UserError, match="order 7"):
        load_language_model(
            write(tmp_path / "lm", ["\\data\\", *(f"ngram {n}=1" for n in range(1, 8)), "", "\\1-grams:"])
        )


def test_the_reference_model_reaches_cdecs_score_on_any_number_of_threads():
    folder = shared("reference")
    grammar, lm = read_grammar([folder / "hiero/grammar.gz"]), load_language_model(folder / "tanaka.5gram.arpa.gz")
    decoder = Decoder(grammar, lm, read_weights(folder / "hiero/weights"), search_like_cdec(grammar))
    one, two = (
        [best for best, *_ in decoder.translate_all(read_sentences(folder / "input.ja"), jobs=n)] for n in (1, 2)
    )
    theirs = [
        line.split(" ||| ") for line in (folder / "hiero/cdec.pop200.out").read_text(encoding="utf-8").splitlines()
    ]
    assert [(t.text, t.score) for t in one] == [(t.text, t.score) for t in two]
    assert np.mean([t.score for t in one]) >= np.mean([float(line[3]) for line in theirs])
    same = [abs(t.score - float(line[3])) < 1e-3 for t, line in zip(one, theirs, strict=True) if t.text == line[1]]
    assert len(same) > 100 and np.mean(same) > 0.8
    for translation in one:
        assert translation.score == pytest.approx(translation.features @ decoder.weights, abs=1e-5)
        assert translation.features[0] == pytest.approx(sentence_log_prob(lm, translation.words), abs=1e-3)
