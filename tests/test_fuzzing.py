"""Any file gives a result or a UserError that names it, and the fast readers agree with slow ones."""

import math
import random
import re

import pytest
from fuzz import byte_flipped, half_zeroed, run_case, subjects_of, truncated
from fuzz_targets import READERS
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from decoder.errors import UserError
from decoder.interop.cdec_rules import read_grammar
from decoder.interop.moses.rule_table import read_table_alone
from decoder.io.tokens import Tokens
from decoder.lm.load import load_table
from decoder.lm.state import sentence_log_prob
from support import SlowArpa, write

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=100, suppress_health_check=list(HealthCheck)
)


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.slow
def test_any_file_gives_a_result_or_a_refusal(tmp_path, reader):
    if reader == "kenlm":
        pytest.importorskip("kenlm")
    subjects = subjects_of(READERS[reader], tmp_path)
    outcomes = {run_case(subjects, 0, number) for number in range(120)}
    assert outcomes == {"used", "refused"} or (reader == "model" and outcomes == {"refused"})


@pytest.mark.slow
def test_no_file_of_a_released_model_can_crash_the_decoder(tmp_path):
    (model,), draw = subjects_of(READERS["released"], tmp_path), random.Random(0)
    for path in model.files:
        assert model.attempt(path, truncated(path.read_bytes()[:-1], draw)) == "refused"
        for damage in (half_zeroed, byte_flipped):
            model.attempt(path, damage(path.read_bytes(), draw))


@seeded
@given(st.lists(st.sampled_from([b"a", b"b", b" ", b"\t", b"\r", b"\n", b"\f", b"\xff", b"\xc2\xa0"]), max_size=60))
@pytest.mark.slow
def test_tokens_are_what_lies_between_ascii_spaces(pieces):
    data = b"".join(pieces) + b"\n"
    lines = [re.findall(r"[^ \t\r]+", line) for line in data.decode(errors="surrogateescape").split("\n")]
    tokens = Tokens.of(data, "file", "")
    assert [(tokens.lines[row], tokens.words(row)) for row in range(len(tokens))] == [
        (number, words) for number, words in enumerate(lines, 1) if words
    ]
    assert len(set(tokens.spellings)) == len(tokens.spellings)


def slow_links(field, source, target):
    links = [tuple(map(int, link.split("-"))) for link in field]
    if any(i >= len(source) or j >= len(target) for i, j in links):
        raise ValueError
    return links


def slow_cdec(line):
    """A variable is (label,) on the source side, and the number of its partner on the target side."""
    (lhs,), source, target, values, links = (field.split() for field in line.split("|||"))
    slots = {j: int(match[1]) for j, word in enumerate(target) if (match := re.fullmatch(r".*?(\d)\]", word))}
    indices, place = [], 0
    for i, word in enumerate(source):
        if match := re.fullmatch(r"\[(\w)(?:,(\d))?\]", word):
            place += 1
            if match[2] or place in slots.values():
                source[i] = (match[1],)
                indices.append(int(match[2] or place))
    if sorted(indices) != sorted(slots.values()) or len(set(indices)) < len(indices):
        raise ValueError
    target = [indices.index(slots[j]) if j in slots else word for j, word in enumerate(target)]
    pairs = (value.rpartition("=") for value in " ".join(values).replace(";", " ").split())
    features = {name or f"PhraseModel_{n}": float(value) for n, (name, _, value) in enumerate(pairs)}
    return lhs[1:-1], source, target, features, slow_links(links, source, target)


def slow_moses(line):
    (*source, _), (*target, lhs), scores, links = (field.split() for field in line.split("|||"))
    links = slow_links(links, source, target)
    variables, slots = ([n for n, word in enumerate(side) if word[0] == "["] for side in (source, target))
    ties = {(i, j) for i, j in links if j in slots}
    if sorted(i for i, _ in ties) != variables or sorted(j for _, j in ties) != slots:
        raise ValueError
    for i, j in ties:
        source[i], target[j] = (target[j][4:-1],), variables.index(i)
    features = {f"TranslationModel_{n}": math.log(float(score)) for n, score in enumerate(scores)}
    return lhs[1:-1], source, target, features, [(i, j) for i, j in links if i not in variables and j not in slots]


def described(grammar):
    rules = grammar.rules
    for rule in range(grammar.size):
        source = [rules.source_words[s] if s >= 0 else (rules.labels[~s],) for s in rules.source.row(rule)]
        target = [rules.target_words[s] if s >= 0 else ~s for s in rules.target.row(rule)]
        values = zip(rules.feature_names, rules.features[rule].tolist(), strict=True)
        links = list(map(tuple, rules.links.row(rule).reshape(-1, 2).tolist()))
        yield rules.labels[rules.lhs[rule]], source, target, pytest.approx({n: v for n, v in values if v}), links


def side(tokens, least=0):
    return st.lists(st.sampled_from(tokens.split()), min_size=least, max_size=3).map(" ".join)


LINKS = side("0-0 0-1 1-0 1-1 2-1")
CDEC_RULES = st.tuples(
    st.sampled_from(["[A]", "[B]"]),
    side("a b [A] [B,1] [A,2]", least=1),
    side("x y [1] [A,2]"),
    side("F=1 G=2;F=3 4 5;6"),
    st.just("") | LINKS,
)
MOSES_RULES = st.tuples(
    side("a b [X][A]", least=1).map("{} [X]".format),
    side("x y [X][A] [X][B]").map("{} [B]".format),
    st.sampled_from(["0.5 2", "3 1e-3"]),
    LINKS,
)


@pytest.mark.parametrize(
    ("rules", "slow", "fast"),
    [(CDEC_RULES, slow_cdec, lambda path: read_grammar([path])), (MOSES_RULES, slow_moses, read_table_alone)],
)
@pytest.mark.slow
def test_reading_by_columns_equals_reading_by_lines(tmp_path, rules, slow, fast):
    @settings(seeded, max_examples=20)
    @given(st.lists(rules.map(" ||| ".join), min_size=20, max_size=20))
    def compare(lines):
        sound = {}
        for number, line in enumerate(lines, 1):
            try:
                sound[number] = slow(line)
            except ValueError:
                with pytest.raises(UserError, match=f"line {len(sound) + 1}:"):
                    fast(write(tmp_path / "rules", [*(lines[n - 1] for n in sound), line]))
        assert list(described(fast(write(tmp_path / "rules", (lines[n - 1] for n in sound))))) == list(sound.values())

    compare()


@pytest.mark.slow
def test_a_model_with_any_ngrams_left_out_scores_by_the_definition(tmp_path):
    words = st.sampled_from("abc")

    @settings(seeded, max_examples=40)
    @given(st.lists(st.lists(words, min_size=2, max_size=5).map(tuple), unique=True), st.lists(words, max_size=8))
    def compare(longer, sentence):
        ngrams = [(word,) for word in ("<unk>", "<s>", "</s>", *"abc")] + longer
        orders = [[ngram for ngram in ngrams if len(ngram) == order] for order in range(1, 6)]
        lines = ["\\data\\", *(f"ngram {order}={len(listed)}" for order, listed in enumerate(orders, 1))]
        for order, listed in enumerate(orders, 1):
            lines.append(f"\\{order}-grams:")
            for ngram in listed:
                backoff = f"\t{-(len(lines) % 3) / 8}" if order < 5 else ""
                lines.append(f"{-len(lines) / 16}\t{' '.join(ngram)}{backoff}")
        path = write(tmp_path / "lm", [*lines, "\\end\\"])
        for text in (sentence, *map(list, longer)):
            assert sentence_log_prob(load_table(path), text) == pytest.approx(SlowArpa(path).sentence(text))

    compare()
