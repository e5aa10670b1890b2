"""Two analyses from the papers that a run's report lacks. docs/utree.md and docs/sccm.md describe them."""

import argparse
import itertools
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from decoder.kernel.arrays import Array
from mtsys.corpus.parallel import Corpus
from mtsys.evaluate.aer import score_alignment
from mtsys.importers.corpus import read_corpus
from mtsys.induce.derivations import Derivations
from mtsys.recipe.read import read_recipe
from mtsys.run import plan_recipe
from mtsys.trees.penn import format_trees

LONGEST_PHRASE, JUDGED_PHRASES = 5, 100


class Bispan(NamedTuple):
    """The source words from `low` up to `high`, and the target words from `start` up to `end`."""

    low: int
    high: int
    start: int
    end: int

    @property
    def source(self) -> range:
        return range(self.low, self.high)

    @property
    def target(self) -> range:
        return range(self.start, self.end)

    def contains(self, inner: "Bispan") -> bool:
        return self.low <= inner.low and inner.high <= self.high and self.start <= inner.start and inner.end <= self.end


def is_phrase_pair(bispan: Bispan, links: Array) -> bool:
    in_source = (bispan.low <= links["source"]) & (links["source"] < bispan.high)
    in_target = (bispan.start <= links["target"]) & (links["target"] < bispan.end)
    return bool(in_source.any() and (in_source == in_target).all())


def phrase_pairs(links: Array) -> Iterator[Bispan]:
    """Those beyond word level, with links at their edges."""
    for low, last in itertools.combinations_with_replacement(sorted(set(links["source"].tolist())), 2):
        reached = links["target"][(low <= links["source"]) & (links["source"] <= last)]
        bispan = Bispan(low, last + 1, int(reached.min()), int(reached.max()) + 1)
        if 1 < max(len(bispan.source), len(bispan.target)) <= LONGEST_PHRASE and is_phrase_pair(bispan, links):
            yield bispan


def words_of(corpus: Corpus, row: int, bispan: Bispan) -> str:
    source = corpus.source.sentence(row)[bispan.low : bispan.high]
    target = corpus.target.sentence(row)[bispan.start : bispan.end]
    return f"{' '.join(source)} ||| {' '.join(target)}"


def good_share(corpus: Corpus, gold: Corpus) -> float:
    """Of the commonest phrase pairs, those that the gold links also have in most of their occurrences."""
    assert corpus.links and gold.links
    verdicts = defaultdict(list)
    for row in range(len(corpus)):
        for bispan in phrase_pairs(corpus.links.row(row)):
            verdicts[words_of(corpus, row, bispan)].append(is_phrase_pair(bispan, gold.links.row(row)))
    commonest = sorted(verdicts.values(), key=len, reverse=True)[:JUDGED_PHRASES]
    return sum(2 * sum(each) > len(each) for each in commonest) / max(len(commonest), 1)


def judge_links(options: argparse.Namespace) -> None:
    """Table 2 of Duan et al. (2014), with the gold links in place of a person's judgement of the phrase pairs."""
    lines = len(options.gold.read_bytes().splitlines())
    with tempfile.TemporaryDirectory() as scratch:

        def head(path: Path, name: str) -> Path:
            Path(scratch, name).write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:lines]))
            return Path(scratch, name)

        sides = head(options.source, "source"), head(options.target, "target")
        gold = read_corpus(*sides, None, options.gold)
        for path in options.links:
            corpus = read_corpus(*sides, None, head(path, "links"))
            assert corpus.links and gold.links
            aer = score_alignment(corpus.links, gold.links).aer
            print(f"{path}: AER {aer:.1f}, good phrase pairs {good_share(corpus, gold):.2f}")


def frontier(derivations: Derivations, row: int) -> list[Bispan]:
    """In preorder."""
    nodes = map(Bispan._make, derivations.nodes.row(row)[list(Bispan._fields)].tolist())
    return [node for node in nodes if node.source]


def side_of_rule(words: list[str], span: range, variables: dict[range, str]) -> str:
    """The words of a span, with a variable in place of those that it covers. Outer variables are listed first."""
    symbols = []
    for position in span:
        covering = next((covered for covered in variables if position in covered), None)
        if not covering:
            symbols.append(words[position])
        elif position == covering.start:
            symbols.append(variables[covering])
    return " ".join(symbols)


def smallest_rule(corpus: Corpus, row: int, nodes: list[Bispan], phrase: Bispan) -> str:
    """The smallest rule of a derivation that has all of a phrase pair's words, with `x` for its variables."""
    root = [node for node in nodes if node.contains(phrase)][-1]
    apart = [node for node in nodes if root.contains(node) and (node.end <= phrase.start or phrase.end <= node.start)]
    in_source: dict[range, str] = {}
    in_target: dict[range, str] = {}
    for node in apart:
        name = f"x{node.start - root.start}"
        in_source.setdefault(node.source, name)
        in_target.setdefault(node.target, name)
    source = side_of_rule(corpus.source.sentence(row), root.source, in_source)
    target = side_of_rule(corpus.target.sentence(row), root.target, in_target)
    return f"{source} ||| {target}"


def compare_trees(options: argparse.Namespace) -> None:
    """Section 6.3 of Zhai et al. (2013): phrase pairs that are a node in U-trees, and in the parse trees are not."""
    plans = plan_recipe(read_recipe(options.recipe, data=options.data), options.out, options.systems).plans
    by_name = {plan.system.name: plan.runs[0].model.grammar.derivations for plan in plans}
    steps = [step for name in options.systems if (step := by_name[name]) and step.done]
    if len(steps) < 2:
        raise SystemExit(
            f"{options.out} lacks the derivations of {' or '.join(options.systems)}. Run the recipe first."
        )
    corpus = steps[0].training_data.load()
    parse_trees, utrees = both = [step.induction().samples[-1] for step in steps]
    for name, each in zip(options.systems, both, strict=True):
        print(f"{name}: {(each.nodes.items['low'] < each.nodes.items['high']).sum()} frontier nodes")
    counts, examples = Counter[str](), {}
    for row in range(len(corpus)):
        parsed = frontier(parse_trees, row)
        if not parsed:
            continue
        for bispan in set(frontier(utrees, row)) - set(parsed):
            phrase = words_of(corpus, row, bispan)
            counts[phrase] += 1
            examples.setdefault(phrase, (row, bispan))
    trees = [list(format_trees(each, corpus.target)) for each in both]
    for phrase, count in counts.most_common(options.top):
        row, bispan = examples[phrase]
        print(f"\n{phrase}: {count} times, as in {' '.join(corpus.source.sentence(row))}")
        for name, each, lines in zip(options.systems, both, trees, strict=True):
            print(f"  {name}: {lines[row]}\n    rule: {smallest_rule(corpus, row, frontier(each, row), bispan)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    links = commands.add_parser("links", help=judge_links.__doc__)
    for name in ("source", "target", "gold"):
        links.add_argument(name, type=Path)
    links.add_argument("links", type=Path, nargs="+")
    links.set_defaults(command=judge_links)
    trees = commands.add_parser("trees", help=compare_trees.__doc__)
    trees.add_argument("recipe")
    trees.add_argument("systems", nargs=2, help="one with parse trees, then one with U-trees")
    trees.add_argument("--out", type=Path, required=True, help="the run's folder")
    trees.add_argument("--data", type=Path)
    trees.add_argument("--top", type=int, default=3)
    trees.set_defaults(command=compare_trees)
    options = parser.parse_args()
    options.command(options)


if __name__ == "__main__":
    main()
