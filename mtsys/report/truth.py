"""Sets each system's derivations beside those that generated the demo's corpus."""

from collections.abc import Sequence
from dataclasses import asdict
from statistics import fmean
from typing import NamedTuple

from markupsafe import Markup

from decoder.kernel.arrays import Ragged
from decoder.translation import Tree
from mtsys.demo.closeness import closeness, rule_counts, wrong_rules
from mtsys.demo.synchronous import DrawnPair, Links
from mtsys.draw.derivation import draw_derivation
from mtsys.induce.derivations import tree_of
from mtsys.pipeline.finished import Built, Finished
from mtsys.pipeline.results import Results
from mtsys.report.usage import rules_of
from mtsys.rules.display import RuleWriter

MADE_FOR_THIS = (
    "This corpus is made to show what sampling repairs. A known grammar generated it, with wrong links, words that "
    "have no partner and trees that cut across phrases, at rates like those of real text. Its scores are no evidence "
    "about real text, where sampled grammars win on some corpora, and tie or lose on others: see docs/results.md."
)
TRUTH = "the truth"

_LONGEST_SHOWN = 8  # source words


class Judged(NamedTuple):
    """One pair's derivation."""

    tree: Tree
    links: Links
    wrong: list[bool]  # for each rule, in preorder


class Shown(NamedTuple):
    name: str
    picture: Markup
    rules: list[tuple[str, bool]]  # and whether each is wrong


class Repair(NamedTuple):
    """What a system makes of its baseline's wrong rules."""

    system: str
    baseline: str
    fewer: int  # pairs in which the system has fewer wrong rules
    more: int
    line: int  # of the example, from 1
    pair: DrawnPair
    shown: list[Shown]


def _links(links: Ragged, row: int) -> Links:
    return list(links.row(row)[["source", "target"]].tolist())


def _judge(built: Built, pairs: Sequence[DrawnPair]) -> dict[int, Judged]:
    """Judge a system's derivations against the true ones, by line from 0.

    Pairs with no derivation are left out, and so are those whose words the recipe has changed.
    """
    if not (step := built.grammar.derivations):
        return {}
    corpus = step.training_data.corpus
    induction = step.induction()
    judged = {}
    final = induction.samples[-1]
    lines = {(*pair.source, "", *pair.target): line for line, pair in enumerate(pairs)}
    for row in final.nodes.lengths.nonzero()[0].tolist():
        line = lines.get((*corpus.source.sentence(row), "", *corpus.target.sentence(row)))
        if line is not None:
            tree = tree_of(final, row, pairs[line].target)
            judged[line] = Judged(tree, _links(induction.links, row), wrong_rules(tree, pairs[line].links))
    return judged


class Truth:
    """Compares the systems' derivations with the true ones."""

    def __init__(self, pairs: Sequence[DrawnPair], systems: Sequence[Finished]) -> None:
        judged = {each.name: _judge(each, pairs) for each in systems if isinstance(each, Built)}
        self._pairs = pairs
        self._judged = {name: own for name, own in judged.items() if own}
        self._true = {
            line: Judged(pair.tree, pair.links, wrong_rules(pair.tree, pair.links)) for line, pair in enumerate(pairs)
        }

    def _figures(self, judged: dict[int, Judged]) -> Results:
        found, true = (
            rule_counts((own[line].tree, self._pairs[line].source) for line in judged) for own in (judged, self._true)
        )
        return {
            "wrong_rules": 100 * fmean(wrong for each in judged.values() for wrong in each.wrong),
            "right_derivations": 100 * fmean(not any(each.wrong) for each in judged.values()),
            "closeness": closeness(found, true),
            "rules_a_pair": fmean(len(each.wrong) for each in judged.values()),
        }

    def figures(self) -> Results:
        """Return each system's figures for results.json. All but the last figure are percentages."""
        return {name: self._figures(judged) for name, judged in [*self._judged.items(), (TRUTH, self._true)]}

    def _shown(self, name: str, judged: Judged, pair: DrawnPair, mark_links: bool) -> Shown:
        tree = asdict(judged.tree)
        source = pair.source
        wrong_links = set(judged.links) - set(pair.links) if mark_links else set()
        used = rules_of(tree, source, RuleWriter({}))
        rules = [(rule.text, wrong) for rule, wrong in zip(used, judged.wrong, strict=True)]
        return Shown(name, Markup(draw_derivation(tree, source, judged.links, wrong_links)), rules)

    def _repair(self, system: str, baseline: str) -> Repair | None:
        own, other = self._judged.get(system, {}), self._judged.get(baseline, {})
        gains = {line: sum(other[line].wrong) - sum(own[line].wrong) for line in own if line in other}
        short = [line for line in gains if gains[line] > 0 and len(self._pairs[line].source) <= _LONGEST_SHOWN]
        if not short:
            return None
        line = max(short, key=gains.__getitem__)
        pair = self._pairs[line]
        sides = {baseline: other, system: own, TRUTH: self._true}
        fewer, more = sum(gain > 0 for gain in gains.values()), sum(gain < 0 for gain in gains.values())
        shown = [self._shown(name, judged[line], pair, name == baseline) for name, judged in sides.items()]
        return Repair(system, baseline, fewer, more, line + 1, pair, shown)

    def repair(self, results: Results) -> Repair | None:
        """Find the short pair in which the most wrong rules go, for the first comparison that has one."""
        repairs = (self._repair(name, figures["baseline"]) for name, figures in results["systems"].items())
        return next(filter(None, repairs), None)


def truth_table(results: Results) -> list[list[str]]:
    """Return a header, a row for each system with derivations, and one for the true derivations."""
    columns = {
        "Wrong rules": "{wrong_rules:.1f}%",
        "Pairs with none": "{right_derivations:.0f}%",
        "Same as the true rules": "{closeness:.0f}%",
        "Rules in a pair": "{rules_a_pair:.1f}",
    }
    inducers = {name: figures["induce"] for name, figures in results["systems"].items()}
    rows = (
        [name, inducers.get(name) or "", *(cell.format(**figures) for cell in columns.values())]
        for name, figures in results["truth"].items()
    )
    return [["System", "Inducer", *columns], *rows]
