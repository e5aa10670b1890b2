"""Any file gives a result or a UserError that names it, and the fast readers agree with slow ones."""

import math
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from decoder.base.errors import UserError
from decoder.base.tokens import Tokens
from decoder.cdec import CdecDecoder
from decoder.grammar.cdec import read_grammar
from decoder.lm.load import load_table
from decoder.lm.state import sentence_log_prob
from decoder.moses.decode import MosesDecoder
from decoder.moses.rule_table import read_table_alone
from mtsys.corpus.bitext import read_bitext
from mtsys.corpus.links import check_links, format_links, read_links
from mtsys.corpus.text import Text
from mtsys.corpus.treebank import format_trees, read_trees
from support import SlowArpa, write

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=100, suppress_health_check=list(HealthCheck)
)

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
    "bitext": "a b\tx y\nc\tz\n" * 3,
}
SENTENCES = [["a", "b", "c"], ["e"], ["(", "d"]]
MARKUP = [*"()[],;=-#\\|? \t\r\n\xa0\ufeff²", "|||", " ||| ", "9" * 12, "9" * 5000, "nan", "-inf", "1e39", "0", "<s>"]


def damaged(text):
    """Some stretches are replaced by markup, by parts of the file itself, or by any text or bytes."""
    pieces = [piece.encode() for piece in re.findall(r"\w+|\W", text)]
    known = st.sampled_from([*MARKUP, *text.split(), *text.splitlines(keepends=True)]).map(str.encode)
    junk = st.one_of(st.just(b""), known, st.text(max_size=3).map(str.encode), st.binary(max_size=3))
    edit = st.tuples(st.sampled_from(range(len(pieces))), st.sampled_from([0, 1, 1, 2, 5, len(pieces)]), junk)

    def apply(edits):
        result = list(pieces)
        for start, length, new in edits:
            result[start : start + length] = [new]
        return b"".join(result)

    return st.lists(edit, min_size=1, max_size=3).map(apply)


def translate(decoder):
    (best,) = decoder.translate(["a", "b", "a", "new", "7"])
    decoder.links([best])
    assert str(decoder.tree(best))


def use_cdec(folder):
    translate(CdecDecoder([folder / "grammar"], folder / "lm", folder / "weights"))


def use_moses(folder):
    translate(MosesDecoder(folder / "moses.ini"))


def use_trees(folder):
    trees = read_trees(folder / "trees", SENTENCES, folder / "text")
    assert len(list(format_trees(trees, Text.of(SENTENCES)))) == len(SENTENCES)


def use_links(folder):
    links = read_links(folder / "links")
    check_links(folder / "links", links, np.full(links.rows, 3), np.full(links.rows, 3))
    assert len(list(format_links(links))) == links.rows


USES = [
    *((name, use_cdec) for name in ("grammar", "weights", "lm")),
    *((name, use_moses) for name in ("moses.ini", "table", "glue", "labels", "lm")),
    ("trees", use_trees),
    ("links", use_links),
    ("bitext", lambda folder: read_bitext(folder / "bitext")),
]


@pytest.mark.parametrize(("name", "use"), USES)
def test_any_file_gives_a_result_or_a_refusal(tmp_path, name, use):
    for each, text in FILES.items():
        (tmp_path / each).write_text(text)
    use(tmp_path)
    refused = set()

    @seeded
    @given(damaged(FILES[name]))
    def attempt(data):
        (tmp_path / name).write_bytes(data)
        try:
            use(tmp_path)
            refused.add(False)
        except UserError as error:
            assert str(tmp_path) in str(error)
            refused.add(True)

    attempt()
    assert refused == {True, False}


@seeded
@given(st.lists(st.sampled_from([b"a", b"b", b" ", b"\t", b"\r", b"\n", b"\f", b"\xff", b"\xc2\xa0"]), max_size=60))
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
