"""Writes docs/example.md and its pictures. Every rule, number and picture comes from the code that a run uses."""

import math
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import jinja2
import numpy as np

from decoder.decode import Decoder
from decoder.grammar.rules import CLOSE, LEAF, Rules
from decoder.lm.load import load_language_model
from decoder.search.settings import SearchSettings
from mtsys.corpus.parallel import Corpus
from mtsys.draw.chart import draw_chart
from mtsys.draw.derivation import draw_derivation
from mtsys.importers.corpus import read_corpus
from mtsys.induce.derivations import Derivations, Induction, implied_links, tree_of
from mtsys.induce.ghkm import GhkmSettings, frontier_derivations
from mtsys.induce.stsg.sampler import StsgSampler, StsgSettings
from mtsys.lm.kneser_ney import estimate
from mtsys.rules.extract import RuleSettings, extract_grammar
from mtsys.rules.features import DEFAULT_WEIGHTS

HERE = Path(__file__).parent
DOCS = HERE.parents[1] / "docs"

# The first pair is the example. All have the shape of its tree.
PAIRS = [
    ("sie hat das buch gelesen", "she has read the book"),
    ("er hat das buch gelesen", "he has read the book"),
    ("sie haben den brief gelesen", "they have read the letter"),
    ("sie hat das haus gekauft", "she has bought that house"),
    ("er hat das haus gesehen", "he has seen the house"),
]
TREE = "(TOP (S (NP (PRP {})) (VP (AUX {}) (VP (VBN {}) (NP (DT {}) (NN {}))))))"
LINKS, WRONG_LINK = "0-0 1-1 4-2 2-3 3-4", (1, 2)
MODEL = StsgSettings(base="uniform", alpha=10.0, p_child=0.5, p_expand=0.5, p_term=0.5)
OUTCOMES = {"": (0, 0), "gelesen": (4, 5), "hat": (1, 2)}  # the source spans that the node VBN can take


class RuleUse(NamedTuple):
    text: str
    others: int  # uses of the rule in the rest of the corpus
    of_label: int  # and of all rules with its left-hand side
    base: float

    @property
    def probability(self) -> float:
        return (self.others + MODEL.alpha * self.base) / (self.of_label + MODEL.alpha)


class Outcome(NamedTuple):
    word: str
    rules: list[RuleUse]
    probability: float


def corpus_of(pairs: list[tuple[str, str]], folder: Path) -> Corpus:
    sources, targets = zip(*pairs, strict=True)
    trees = [TREE.format(*target.split()) for target in targets]
    links = [LINKS + " {}-{}".format(*WRONG_LINK)] + [LINKS] * (len(pairs) - 1)
    files = {"source": sources, "target": targets, "trees": trees, "links": links}
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return read_corpus(*(folder / name for name in files))


def _written(rules: Rules, row: int) -> str:
    """As Galley et al. write it: the tree fragment, and then the source side."""
    source = rules.source.row(row).tolist()
    variables, numbers = [rules.labels[~symbol] for symbol in source if symbol < 0], iter(range(len(source)))
    leaves = (rules.target_words[s] if s >= 0 else f"x{~s}:{variables[~s]}" for s in rules.target.row(row).tolist())
    parts = [rules.labels[rules.lhs[row]] + "("]
    for token in rules.fragments.row(row).tolist() or [LEAF] * len(rules.target.row(row)):
        parts.append(next(leaves) if token == LEAF else ")" if token == CLOSE else rules.labels[token] + "(")
    tree = " ".join([*parts, ")"]).replace("( ", "(").replace(" )", ")")
    return f"{tree} → " + " ".join(rules.source_words[s] if s >= 0 else f"x{next(numbers)}" for s in source)


def rules_of(corpus: Corpus, derivations: Derivations, **settings: Any) -> list[str]:
    induction = Induction([derivations], corpus.links)
    grammar = extract_grammar(corpus, induction, RuleSettings(unary="keep", **settings))
    return [_written(grammar.rules, row) for row in range(grammar.size)]


def with_span(corpus: Corpus, span: tuple[int, int]) -> Derivations:
    """GHKM's derivations, but for the source span of the first pair's VBN."""
    derivations = frontier_derivations(corpus, GhkmSettings())
    nodes = derivations.nodes.row(0)
    node = np.flatnonzero(nodes["label"] == derivations.labels.index("VBN"))[0]
    nodes["low"][node], nodes["high"][node] = span
    return derivations


def gibbs_move(corpus: Corpus, alone: Corpus) -> list[Outcome]:
    """An outcome's probability is in proportion to that of all the derivations, as the sampler measures it."""
    found = []
    for word, span in OUTCOMES.items():
        sampler = StsgSampler(corpus, with_span(corpus, span), MODEL)
        sampler.recount()
        uses, rules = sampler.uses_in(slice(0, len(corpus))), []
        keys, labels = Counter(uses["key"].tolist()), Counter(uses["label"].tolist())
        texts = {text.partition("(")[0]: text for text in rules_of(alone, with_span(alone, span))}
        for label in ["VP", "VBN"] if word else ["VP"]:
            use = uses[uses["label"] == sampler.labels.index(label)][0]  # the first pair's
            rules.append(
                RuleUse(texts[label], keys[use["key"]] - 1, labels[use["label"]] - 1, math.exp(use["log_base"]))
            )
        found.append(Outcome(word, rules, math.exp(sampler.measure()["log_prob"])))
    total = sum(outcome.probability for outcome in found)
    return [outcome._replace(probability=outcome.probability / total) for outcome in found]


def decoder_of(corpus: Corpus, derivations: Derivations, folder: Path) -> Decoder:
    estimate(corpus.target, order=2, quiet=True).write(folder / "lm.bin")
    grammar = extract_grammar(corpus, Induction([derivations], corpus.links), RuleSettings(unary="keep"))
    return Decoder(grammar, load_language_model(folder / "lm.bin"), DEFAULT_WEIGHTS, SearchSettings())


def worked_example() -> dict[str, Any]:
    source, target = (side.split() for side in PAIRS[0])
    with TemporaryDirectory() as scratch:
        corpus, alone = corpus_of(PAIRS, Path(scratch)), corpus_of(PAIRS[:1], Path(scratch))
        heuristic, sampled = with_span(alone, OUTCOMES[""]), with_span(corpus, OUTCOMES["gelesen"])
        decoder = decoder_of(corpus, sampled, Path(scratch))
        forest, translations = decoder.forest(source), decoder.translate(source, 2)
    minimal, composed = rules_of(alone, heuristic), rules_of(alone, heuristic, rules="composed", compose=2, spmt=0)
    given, implied = (
        [link[:2] for link in each.row(0).tolist()] for each in (corpus.links, implied_links(sampled, corpus))
    )
    pictures = {
        "frontier": draw_derivation(asdict(tree_of(heuristic, 0, target)), source, given, [WRONG_LINK]),
        "sampled": draw_derivation(asdict(tree_of(sampled, 0, target)), source, implied),
        "chart": draw_chart(forest, decoder.grammar.table.labels, source),
    }
    return {
        "pairs": PAIRS,
        "model": MODEL,
        "minimal": minimal,
        "composed": [rule for rule in composed if rule not in minimal],
        "outcomes": gibbs_move(corpus, alone),
        "translations": translations,
        "pictures": pictures,
    }


def pages(example: dict[str, Any]) -> dict[Path, str]:
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(HERE), keep_trailing_newline=True, trim_blocks=True)
    pictures = {DOCS / f"example-{name}.svg": svg + "\n" for name, svg in example["pictures"].items()}
    return {DOCS / "example.md": environment.get_template("example.md.jinja").render(example), **pictures}


if __name__ == "__main__":
    for path, text in pages(worked_example()).items():
        path.write_text(text, encoding="utf-8")
