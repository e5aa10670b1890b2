"""Why a model translates a sentence as it does: the rules' shares of the score, and what the others lost on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decoder.forest.consensus import CANDIDATES
from decoder.forest.forest import Forest
from decoder.forest.graph import NONE
from decoder.forest.kbest import best_paths
from decoder.grammar.rules import FIRST_GLUE, GOAL, NEXT_GLUE, UNKNOWN_WORD
from decoder.kernel.arrays import Array
from mtsys.draw.chart import LONGEST_DRAWN, draw_chart
from mtsys.evaluate.misses import ROUNDING
from mtsys.rules.display import RuleWriter
from mtsys.text.prepare import Prepared
from mtsys.translate.engine import Engine
from mtsys.translate.forcing import forest_of
from mtsys.translate.outputs import Translation

_RUNNERS_UP = 4
_LM = "LanguageModel"
_OWN_RULES = {
    UNKNOWN_WORD: "copy a word that has no rule of its own",
    FIRST_GLUE: "start the sentence",
    NEXT_GLUE: "glue two pieces",
    GOAL: "end the sentence",
}


class RuleUse(NamedTuple):
    number: int | None  # in the grammar; None for one of the decoder's own
    text: str
    depth: int  # in the derivation
    source: str  # all the words under it
    features: dict[str, float]  # those that are not 0
    score: float


class Explained(NamedTuple):
    translation: Translation
    rules: list[RuleUse]  # in preorder; their scores add up to the translation's
    behind: float  # the output's score less its own
    differences: dict[str, float]  # its weighted features less the output's, the greatest loss first


@dataclass(frozen=True)
class Explanation:
    weights: dict[str, float]
    output: Explained
    runners_up: list[Explained]
    reference: Explained | None
    verdict: str | None  # on the reference
    chart: str | None  # of a short sentence, as SVG


def _depths(arities: Sequence[int]) -> list[int]:
    """Return the depth of each node of a tree, given their arities in preorder."""
    waiting = [0]
    depths = []
    for arity in arities:
        depths.append(waiting.pop())
        waiting += [depths[-1] + 1] * arity
    return depths


def _score(features: dict[str, float], weights: dict[str, float]) -> float:
    return sum(weights[name] * value for name, value in features.items())


def _rule_uses(
    engine: Engine, words: Sequence[str], forest: Forest, path: Array, weights: dict[str, float], write: RuleWriter
) -> list[RuleUse]:
    """List the rules of a derivation. The language model scores words across rules, so it has a share of its own."""
    edges = forest.graph.edges[path]
    grammar = engine.decoder.grammar
    uses = []
    for edge, values, depth in zip(edges, forest.features[path], _depths(edges["arity"].tolist()), strict=True):
        number = int(edge["rule"])
        head = forest.graph.nodes[edge["head"]]
        text = "join the parts of the line"
        if number != NONE:
            rule = grammar.take(np.array([number]))
            text = _OWN_RULES.get(int(rule.source.items[0])) or write(rule, 0)
        features = {name: value for name, value in engine.decoder.named(values).items() if value and name != _LM}
        source = " ".join(words[head["start"] : head["end"]])
        own = number if 0 <= number < grammar.size else None
        uses.append(RuleUse(own, text, depth, source, features, _score(features, weights)))
    of_lm = {_LM: engine.decoder.named(forest.features[path].sum(axis=0))[_LM]}
    return [*uses, RuleUse(None, "score the words with the language model", 0, "", of_lm, _score(of_lm, weights))]


def _candidates(
    engine: Engine,
    prepared: Prepared,
    forest: Forest,
    weights: dict[str, float],
    write: RuleWriter,
    output: Translation | None = None,
) -> list[Explained]:
    """Explain the forest's best translations against the output, which is the first of them unless it is given."""
    ranked = engine.decoder.best_in(forest, engine.listed(1 + _RUNNERS_UP))
    paths = best_paths(forest, max(len(ranked), CANDIDATES))
    candidates = []
    path_of = {each.text: paths.edges.row(number) for number, each in enumerate(forest.translations(paths))}
    for found in engine.rescored(prepared, ranked)[: 1 + _RUNNERS_UP]:
        translation = engine.written(prepared, found)
        output = output or translation
        rules = _rule_uses(engine, prepared.words, forest, path_of[found.text], weights, write)
        if further := dict(list(translation.features.items())[len(engine.decoder.feature_names) :]):
            rules.append(RuleUse(None, "rescore the whole", 0, "", further, _score(further, weights)))
        gains = {name: weights[name] * (value - output.features[name]) for name, value in translation.features.items()}
        differing = sorted((name for name in gains if abs(gains[name]) > ROUNDING), key=gains.__getitem__)
        behind = output.score - translation.score
        candidates.append(Explained(translation, rules, behind, {name: gains[name] for name in differing}))
    return candidates


def _verdict(reference: Explained, consensus: bool) -> str:
    if reference.behind < -ROUNDING and consensus:
        return f"It is reachable, and scores {-reference.behind:.2f} more, but the output was chosen by consensus."
    if reference.behind < -ROUNDING:
        return f"The search did not find it: the reference is reachable, and scores {-reference.behind:.2f} more."
    return f"The model prefers another: the reference is reachable, but scores {reference.behind:.2f} less."


def explain(engine: Engine, line: str, reference: str | None = None) -> Explanation:
    """Explain a line's translation and its runners-up, and why any reference is not the output."""
    prepared = engine.preparer.prepare(line)
    ranker = engine.rescorer or engine.decoder
    weights = dict(zip(ranker.feature_names, ranker.weights.tolist(), strict=True))
    words = prepared.words
    forest = engine.decoder.forest(prepared.words)
    write = RuleWriter.of(engine.decoder.grammar.table.labels, engine.decoder.grammar.in_blocks())
    output, *runners_up = _candidates(engine, prepared, forest, weights, write)
    chart = draw_chart(forest, engine.decoder.grammar.table.labels, words) if 0 < len(words) <= LONGEST_DRAWN else None
    if reference is None:
        return Explanation(weights, output, runners_up, None, None, chart)
    if isinstance(forced := forest_of(engine, prepared, reference), str):
        return Explanation(weights, output, runners_up, None, f"It is unreachable: {forced}.", chart)
    (wanted,) = _candidates(engine, prepared, forced, weights, write, output.translation)
    if wanted.translation.derivation.target == output.translation.derivation.target:
        return Explanation(weights, output, runners_up, None, "The output is the reference.", chart)
    verdict = _verdict(wanted, engine.decoder.settings.consensus)
    return Explanation(weights, output, runners_up, wanted, verdict, chart)
