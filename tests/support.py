"""Helpers that several test files use."""

import itertools
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

from mtsys.align.aligner import AlignerSettings
from mtsys.align.train import train_aligner
from mtsys.importers.corpus import read_corpus
from mtsys.induce.inducer import Run

ROOT = Path(__file__).parents[1]
FIXTURES, SHARED = ROOT / "tests/fixtures", ROOT.parent / "shared"
MARKUP = ["|||", "|", "[X]", "[foo]", "[X,1]", "(", "<s>", "</s>", "<unk>", "&amp;"]

RECIPE = """
repeats = 1
[corpus]
train = { source = "train.ja", target = "train.en", trees = "train.en.tree" }
dev = { source = "dev.ja", references = ["dev.en"] }
test = { source = "test.ja", references = ["test.en"] }
[tune]
iterations = 1
nbest = 10
[decoder]
pop_limit = 20
[systems.ghkm]
induce = "ghkm"
rules = "minimal"
[systems.sampled]
induce = "stsg"
by_type = false
binarise = "none"
widen = 0
iterations = 4
"""


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"needs the public data in ../shared/{name}")
    return SHARED / name


def write(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return path


def run_of(corpus, settings, *arguments):
    """A `Run` with the alignment that the inducer asks for."""
    wanted = settings.aligner(AlignerSettings())
    return Run(*arguments, alignment=wanted and train_aligner(corpus.source, corpus.target, wanted))


def results(out):
    systems = json.loads((out / "results.json").read_text(encoding="utf-8"))["systems"]
    return {
        name: {key: value for key, value in figures.items() if key != "seconds"} for name, figures in systems.items()
    }


def titles_built(log_lines):
    return [re.sub(r"^\[\d+/.*?\] ", "", line).rpartition(":")[0] for line in log_lines if line.endswith(" s")]


def leaves(tree):
    return [tree] if isinstance(tree, str) else [leaf for child in tree[1:] for leaf in leaves(child)]


def brackets(tree):
    return tree if isinstance(tree, str) else f"({' '.join(map(brackets, tree))})"


def corpus_of(folder, pairs):
    """From (source, tree as nested tuples, links) triples."""
    columns = [(source, " ".join(leaves(tree)), brackets(tree), links) for source, tree, links in pairs]
    names = ("source", "target", "trees", "links")
    return read_corpus(*(write(folder / n, c) for n, c in zip(names, zip(*columns, strict=True), strict=True)))


def random_tree(random, length, labels="ABC", words="xyz"):
    if length == 1:
        tagged = (random.choice(labels), random.choice(words))
        return (random.choice(labels), tagged) if random.random() < 0.2 else tagged
    cuts = [0, *sorted(random.sample(range(1, length), random.randint(1, min(3, length - 1)))), length]
    return (random.choice(labels), *(random_tree(random, b - a, labels, words) for a, b in itertools.pairwise(cuts)))


def random_pair(random, longest=6):
    sources, targets = random.randint(1, longest), random.randint(1, longest)
    near = [(i, j) for i in range(sources) for j in range(targets) if random.random() < 0.55 ** (1 + 2 * abs(i - j))]
    links = " ".join(f"{i}-{j}" for i, j in near)
    return " ".join(random.choices("abc", k=sources)), ("TOP", random_tree(random, targets)), links


class SlowArpa:
    """Back-off scoring straight from the definition."""

    def __init__(self, path):
        rows = [line.split("\t") for line in Path(path).read_text(encoding="utf-8").split("\n") if "\t" in line]
        self.log_probs = {tuple(row[1].split()): float(row[0]) for row in rows}
        self.backoffs = {tuple(row[1].split()): float(row[2]) for row in rows if len(row) > 2}

    def word(self, context, word):
        if (*context, word) in self.log_probs:
            return self.log_probs[*context, word]
        return self.backoffs.get(context, 0) + self.word(context[1:], word)

    def sentence(self, words):
        words = ["<s>", *(word if (word,) in self.log_probs else "<unk>" for word in words), "</s>"]
        return math.fsum(self.word(tuple(words[:end]), words[end]) for end in range(1, len(words)))


def total_variation(visits, states, log_joints):
    """Between how often a chain visited the states and their exact probabilities."""
    exact = np.exp(np.array(log_joints) - max(log_joints))
    assert set(visits) <= set(states)
    return sum(abs(visits[s] / visits.total() - p) for s, p in zip(states, exact / exact.sum(), strict=True)) / 2


def seat_in_turn(derivations, label, p0, alpha, corrected=True):
    """The log joint of rules under a Dirichlet process per label. Uncorrected, one pair's rules miss each other."""
    seen, total = [], 0.0
    for rules in derivations:
        before = list(seen)
        for rule in rules:
            context = seen if corrected else before
            same_label = sum(label(other) == label(rule) for other in context)
            total += math.log((context.count(rule) + alpha * p0(*rule)) / (same_label + alpha))
            seen.append(rule)
    return total


def seated(restaurants):
    slots = restaurants.customers.items
    return {key: count for key, count, epoch in slots.tolist() if epoch and count}, restaurants.totals.tolist()


def roomy_restaurants(sampler):
    """So large that no sweep of a test corpus runs out of room."""
    model = sampler.restaurants()
    model.customers.fill.wanted = 1 << 17
    return model._replace(customers=model.customers.enlarged())


def stsg_rules(pair, spans):
    """(elementary tree, source string) for each aligned node. `spans` is in preorder, with (0, 0) for none."""
    source, remaining, rules = pair[0].split(), iter(spans), []

    def grow(node, variables):
        if isinstance(node, str):
            return node
        low, high = next(remaining)
        own = variables if low == high else []
        fragment = (node[0], *(grow(child, own) for child in node[1:]))
        if low == high:
            return fragment
        symbols = [next((n for n, (a, b) in enumerate(own) if a <= p < b), p + 0.5) for p in range(low, high)]
        rules.append((fragment, tuple(s if isinstance(s, int) else source[int(s)] for s in dict.fromkeys(symbols))))
        variables.append((low, high))
        return (node[0],)

    grow(pair[1], [])
    return rules
