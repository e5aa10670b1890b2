"""Lays out the explanations of one sentence by one model or more, side by side, as text or as a page."""

import io
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from rich.console import Console, Group, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from mtsys.explain.shares import Explained, Explanation
from mtsys.pipeline.provenance import TrainingPair
from mtsys.report.page import template

_MOST_DIFFERENCES = 3
_MOST_INDENT = 8
_NARROWEST = 50


class Panel(NamedTuple):
    name: str
    explanation: Explanation
    pairs: Mapping[int, Sequence[TrainingPair]]  # by the number of the rule that they gave


def _features(features: Mapping[str, float]) -> str:
    return " ".join(f"{name}={value:.3g}" for name, value in features.items())


def _lost_on(candidate: Explained) -> str:
    ranked = list(candidate.differences.items())
    losses = [f"{name} {gain:+.2f}" for name, gain in ranked[:_MOST_DIFFERENCES] if gain < 0]
    gains = [f"{name} {gain:+.2f}" for name, gain in ranked[::-1][:_MOST_DIFFERENCES] if gain > 0]
    parts = [f"{verb} on {', '.join(listed)}" for verb, listed in (("loses", losses), ("gains", gains)) if listed]
    return "; ".join(parts) or "the same features"


def _indented(text: str, indent: int) -> RenderableType:
    return Padding(Text(text), (0, 0, 0, indent))


def _derivation(candidate: Explained, panel: Panel) -> Iterator[RenderableType]:
    for use in candidate.rules:
        indent = min(use.depth, _MOST_INDENT)
        yield Text(f"{use.score:+7.2f} {' ' * indent}{use.text}")
        details = [use.source and f"over: {use.source}", _features(use.features)]
        for pair in panel.pairs.get(use.number, ()) if use.number is not None else ():
            details.append(f"from line {pair.line}: {' '.join(pair.source)} → {' '.join(pair.target)}")
        yield from (_indented(detail, indent + 10) for detail in details if detail)


def _sections(panel: Panel) -> Iterator[list[RenderableType]]:
    found = panel.explanation
    output = panel.explanation.output.translation
    yield [Text(f"Model: {panel.name}")]  # by itself, so that a long path does not push one output below the other
    yield [Text(f"Output: {output.text}"), Text(f"Score: {output.score:.2f}")]
    yield [Text("Rules, each with its share of the score"), *_derivation(found.output, panel)]
    features: list[RenderableType] = [Text("Features, each times its weight")]
    for name, value in output.features.items():
        if value:
            weight = found.weights[name]
            features.append(Text(f"{value * weight:+7.2f} {name} = {value:.4g} × {weight:.3g}"))
    yield features
    others: list[RenderableType] = [Text("Runners-up" if found.runners_up else "There are no runners-up.")]
    for each in found.runners_up:
        others += [Text(f"{-each.behind:+7.2f} {each.translation.text}"), _indented(_lost_on(each), 10)]
    yield others
    if found.verdict and found.reference:
        lost = _indented(_lost_on(found.reference), 10)
        yield [Text(f"Reference. {found.verdict}"), lost, *_derivation(found.reference, panel)]
    elif found.verdict:
        yield [Text(f"Reference. {found.verdict}")]


def as_text(panels: Sequence[Panel], width: int) -> list[str]:
    """Lay the panels out side by side, as lines of text."""
    table = Table.grid(padding=(1, 3), expand=True)
    written = io.StringIO()
    for _ in panels:
        table.add_column(ratio=1, overflow="fold")
    for row in zip(*map(_sections, panels), strict=True):
        table.add_row(*(Group(*section) for section in row))
    Console(file=written, width=max(width, _NARROWEST * len(panels)), color_system=None).print(table)
    return [line.rstrip() for line in written.getvalue().splitlines()]


def as_page(sentence: str, reference: str | None, panels: Sequence[Panel]) -> str:
    """Lay the panels out as a page of HTML."""
    return template("explanation.html").render(
        sentence=sentence, reference=reference, panels=panels, features=_features, lost_on=_lost_on
    )
