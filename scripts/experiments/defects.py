"""How often links are wrong, words have no partner, and trees cut across phrases: in real text, and in the demo's.

The links are our aligner's, from each corpus alone. XL-WA has gold links for its first lines, and spaCy parses it.
Tanaka, which is Japanese as the demo is, has no gold links, so eflomal's stand in for them.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from decoder.io.reading import read_sentences
from decoder.kernel.arrays import Ragged
from mtsys.align.train import train_aligner
from mtsys.corpus.links import linked_tokens
from mtsys.corpus.parallel import Corpus
from mtsys.demo.corpus import write_noisy_demo
from mtsys.evaluate.aer import score_alignment
from mtsys.importers.corpus import read_corpus
from mtsys.importers.formats.links import read_links
from mtsys.induce.ghkm import GhkmSettings, frontier_derivations
from mtsys.trees.dependencies import installed_parser, load_parser, parse_sentences
from mtsys.trees.penn import parse_trees

HEADINGS = ["Corpus", "Wrong links", "Missed links", "Source words with no partner", "Target words with no partner"]
HEADINGS += ["Phrases that cross gold links", "Phrases that cross the aligner's"]


def unlinked(corpus: Corpus) -> list[float]:
    """Of each side's words."""
    sides = corpus.source.sentences, corpus.target.sentences
    linked = linked_tokens(corpus.links, *sides)
    return [100 - 100 * len(np.unique(own)) / len(side.items) for own, side in zip(linked, sides, strict=True)]


def crossing(corpus: Corpus) -> float:
    """Of the constituents with several words, short of a whole sentence: those that are not frontier nodes."""
    nodes = frontier_derivations(corpus, GhkmSettings()).nodes
    words = nodes.items["end"] - nodes.items["start"]
    phrases = nodes.items[(words > 1) & (words < corpus.target.sentences.lengths[nodes.owners])]
    return 100 * float(np.mean(phrases["low"] == phrases["high"]))


def defects(corpus: Corpus, gold: Ragged) -> list[float]:
    """In percent, over the first pairs, which are those that have gold links."""
    aligned = corpus.with_links(train_aligner(corpus.source, corpus.target).links()).take(np.arange(gold.rows))
    true, scores = aligned.with_links(gold), score_alignment(aligned.links, gold)
    return [100 - scores.precision, 100 - scores.recall, *unlinked(true), crossing(true), crossing(aligned)]


def demo_defects() -> list[float]:
    with tempfile.TemporaryDirectory() as scratch:
        write_noisy_demo(folder := Path(scratch))
        corpus = read_corpus(folder / "train.ja", folder / "train.en", folder / "train.en.tree")
        return defects(corpus, read_links(folder / "train.gold.align"))


def xlwa_defects(folder: Path, parser: str) -> list[float]:
    english = folder / "text.en"
    corpus, sentences = read_corpus(folder / f"text.{folder.name}", english), read_sentences(english)
    trees = parse_trees(english, list(parse_sentences(load_parser(parser), sentences)), corpus.target, english)
    assert corpus.kept.all()
    return defects(replace(corpus, trees=trees), read_links(folder / "gold.align"))


def tanaka_defects(folder: Path) -> list[float]:
    corpus = read_corpus(*(folder / f"train.{end}" for end in ("ja", "en", "en.tree", "align")))
    return defects(corpus, corpus.links)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[3] / "shared/data", help="the public data")
    data = parser.parse_args().data
    folders = sorted(path.parent for path in data.glob("xlwa/*/gold.align"))
    if not folders:
        parser.error("--data has no xlwa/LANGUAGE/gold.align. See docs/benchmarks.md.")
    rows = {f"XL-WA, {each.name}": xlwa_defects(each, installed_parser("en") or "en_core_web_sm") for each in folders}
    rows["XL-WA, mean"] = np.mean(list(rows.values()), axis=0)
    rows |= {"Tanaka, by eflomal": tanaka_defects(data / "tanaka-ja-en"), "The demo": demo_defects()}
    print(f"| {' | '.join(HEADINGS)} |\n{'|---' * len(HEADINGS)}|")
    for name, figures in rows.items():
        print(f"| {name} | {' | '.join(f'{figure:.0f}%' for figure in figures)} |")


if __name__ == "__main__":
    main()
