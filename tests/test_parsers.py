"""Seeded property tests: what is written reads back the same."""

import random
import string
import tempfile
from pathlib import Path

import pytest

from decoder.errors import UserError
from decoder.interop.cdec_rules import format_grammar, read_grammar, read_weights
from decoder.interop.moses.rule_table import format_table, read_table_alone
from decoder.io.files import write_lines
from decoder.lm.load import load_language_model
from decoder.lm.state import sentence_log_prob
from mtsys.corpus.links import format_links
from mtsys.corpus.text import Text
from mtsys.importers.annotations import read_trees
from mtsys.importers.formats.links import read_links
from mtsys.lm.kneser_ney import estimate
from mtsys.trees.penn import format_trees
from support import MARKUP, SlowArpa, brackets, leaves, random_tree, write

SEEDS = range(5)
WORDS = [*MARKUP, "a", "é", "猫", "\\", "\\|||", "#", "1-2", "x=1", "[X][Y]", ")"]


def random_trees(generator):
    return [("TOP", random_tree(generator, generator.randint(1, 8), words=["a", "é", "猫", "|||"])) for _ in range(8)]


def random_links(generator):
    rows = [{(generator.randrange(30), generator.randrange(30)) for _ in range(n % 6)} for n in range(12)]
    return [" ".join(f"{i}{generator.choice('-?')}{j}" for i, j in sorted(row)) for row in rows]


def random_rules(generator):
    def spelt(word):
        return "\\" + word if word.lstrip("\\") == "|||" or word.startswith("[") else word

    for number in range(12):
        variables = [f"[{generator.choice('AB')},{n + 1}]" for n in range(generator.randint(0, 3))]
        sides = [variables.copy(), generator.sample(variables, len(variables))]
        for side in sides:
            for word in generator.choices(WORDS, k=generator.randint(side is sides[0], 2)):
                side.insert(generator.randint(0, len(side)), spelt(word))
        yield f"[{'AB'[number % 2]}] ||| {' '.join(sides[0])} ||| {' '.join(sides[1])} ||| F={-number / 4 - 1}"


def random_arpa(generator):
    sentences = [generator.choices(WORDS, k=generator.randint(1, 6)) for _ in range(25)]
    with tempfile.TemporaryDirectory() as folder:
        estimate(Text.of(sentences), generator.randint(2, 4), quiet=True).write(path := Path(folder, "lm.arpa"))
        return path.read_text(encoding="utf-8").split("\n")[:-1]


def random_weights(generator):
    return {f"F{n}{generator.choice(string.ascii_letters)}": generator.gauss(0, 10.0**n) for n in range(6)}


@pytest.mark.parametrize("seed", SEEDS)
def test_trees_read_back_however_they_are_spaced(tmp_path, seed):
    generator = random.Random(seed)
    trees = random_trees(generator)
    sentences, lines = [leaves(tree) for tree in trees], [brackets(tree) for tree in trees]
    spaced = [line.replace(" (", generator.choice([" (", "(", "\n\t("])) for line in lines]
    parsed = read_trees(write(tmp_path / "trees", spaced), Text.of(sentences), tmp_path / "text", "utf-8")
    assert list(format_trees(parsed, Text.of(sentences))) == lines


@pytest.mark.parametrize(
    "failure",
    [
        ["SENTENCE_SKIPPED_OR_UNPARSABLE"],
        ["Sentence skipped: no PCFG fallback.", "SENTENCE_SKIPPED_OR_UNPARSABLE"],
        ["Sentence skipped: no PCFG fallback."],
        ['No parse for: "b ( c"'],
        ["null"],
    ],
)
def test_what_parsers_write_for_no_tree_is_a_failed_parse(tmp_path, failure):
    path = write(tmp_path / "trees", [*failure, *failure, "(S (A", "null", "))"])
    assert read_trees(path, Text.of([["a"], ["b"], ["null"]]), tmp_path / "text").nodes.lengths.tolist()[:2] == [0, 0]


def test_leaves_may_have_the_penn_treebanks_spellings(tmp_path):
    path = write(tmp_path / "trees", [r"(S (`` ``) (CD 1\/2) (SYM \*) ('' ''))"])
    assert read_trees(path, Text.of([['"', "1/2", "*", '"']]), tmp_path / "text").nodes.lengths.tolist() == [6]


@pytest.mark.parametrize(
    ("line", "problem"),
    [('<tree label="S"> a </tree>', "the trees are in Moses' XML"), ("1\ta\ta\tDET", "expected CoNLL-U's ten columns")],
)
def test_other_notations_for_trees_are_refused_by_name(tmp_path, line, problem):
    with pytest.raises(UserError, match=f"line 1: {problem}"):
        read_trees(write(tmp_path / "trees", [line]), Text.of([["a"]]), tmp_path / "text")


@pytest.mark.parametrize("seed", SEEDS)
def test_links_read_back_in_any_order(tmp_path, seed):
    generator = random.Random(seed)
    lines = random_links(generator)
    shuffled = ["  ".join(generator.sample(line.split(), len(line.split()))).replace("?", "p") for line in lines]
    assert list(format_links(read_links(write(tmp_path / "links", shuffled)))) == lines


def described(grammar):
    rules = grammar.rules
    for rule in range(grammar.size):
        source = [rules.source_words[s] if s >= 0 else (rules.labels[~s],) for s in rules.source.row(rule)]
        target = [rules.target_words[s] if s >= 0 else s for s in rules.target.row(rule)]
        yield rules.labels[rules.lhs[rule]], source, target, round(float(rules.features[rule, 0]), 4)


@pytest.mark.parametrize("seed", SEEDS)
def test_grammars_read_back_from_both_formats(tmp_path, seed):
    grammar = read_grammar([write(tmp_path / "first", random_rules(random.Random(seed)))])
    write_lines(tmp_path / "cdec.gz", format_grammar(grammar))
    write_lines(tmp_path / "moses", format_table(grammar.rules, grammar.size))
    assert grammar.size == 12
    assert list(described(read_grammar([tmp_path / "cdec.gz"]))) == list(described(grammar))
    assert list(described(read_table_alone(tmp_path / "moses"))) == list(described(grammar))


@pytest.mark.parametrize("seed", SEEDS)
def test_an_arpa_file_scores_by_the_definition(tmp_path, seed):
    generator = random.Random(seed)
    path = write(tmp_path / "lm.arpa", random_arpa(generator))
    lm, slow = load_language_model(path), SlowArpa(path)
    for words in (generator.choices([*WORDS, "unseen"], k=length) for length in range(8)):
        stored = ["\\" + word if word in ("<s>", "</s>", "<unk>") else word for word in words]
        assert sentence_log_prob(lm, words) == pytest.approx(slow.sentence(stored), abs=1e-4)


@pytest.mark.parametrize("seed", SEEDS)
def test_weights_read_back(tmp_path, seed):
    weights = random_weights(random.Random(seed))
    assert read_weights(write(tmp_path / "w", (f"{name}\t{value!r}" for name, value in weights.items()))) == weights
