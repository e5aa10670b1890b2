"""Lays out the explanations of one sentence by one model or more, side by side, as text or as a page."""

import io
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from rich.console import Console, Group, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from mtsys.pipeline.provenance import TrainingPair
from mtsys.report.page import template
from mtsys.translate.explain import Candidate, Explanation

_MOST_DIFFERENCES, _MOST_INDENT, _NARROWEST = 3, 8, 50


class Column(NamedTuple):
    name: str
    explanation: Explanation
    pairs: Mapping[int, Sequence[TrainingPair]]  # by the number of the rule that they gave


def _features(features: Mapping[str, float]) -> str:
    return " ".join(f"{name}={value:.3g}" for name, value in features.items())


def _lost_on(candidate: Candidate) -> str:
    ranked = list(candidate.differences.items())
    losses = [f"{name} {gain:+.2f}" for name, gain in ranked[:_MOST_DIFFERENCES] if gain < 0]
    gains = [f"{name} {gain:+.2f}" for name, gain in ranked[::-1][:_MOST_DIFFERENCES] if gain > 0]
    parts = [f"{verb} on {', '.join(listed)}" for verb, listed in (("loses", losses), ("gains", gains)) if listed]
    return "; ".join(parts) or "the same features"


def _indented(text: str, indent: int) -> RenderableType:
    return Padding(Text(text), (0, 0, 0, indent))


def _derivation(candidate: Candidate, column: Column) -> Iterator[RenderableType]:
    for use in candidate.rules:
        indent = min(use.depth, _MOST_INDENT)
        yield Text(f"{use.score:+7.2f} {' ' * indent}{use.text}")
        details = [use.source and f"over: {use.source}", _features(use.features)]
        for pair in column.pairs.get(use.number, ()) if use.number is not None else ():
            details.append(f"from line {pair.line}: {' '.join(pair.source)} → {' '.join(pair.target)}")
        yield from (_indented(detail, indent + 10) for detail in details if detail)


def _sections(column: Column) -> Iterator[list[RenderableType]]:
    found, output = column.explanation, column.explanation.output.translation
    yield [Text(f"Model: {column.name}"), Text(f"Output: {output.text}"), Text(f"Score: {output.score:.2f}")]
    yield [Text("Rules, each with its share of the score"), *_derivation(found.output, column)]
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
        yield [Text(f"Reference. {found.verdict}"), lost, *_derivation(found.reference, column)]
    elif found.verdict:
        yield [Text(f"Reference. {found.verdict}")]


def as_text(columns: Sequence[Column], width: int) -> list[str]:
    table, written = Table.grid(padding=(1, 3), expand=True), io.StringIO()
    for _ in columns:
        table.add_column(ratio=1, overflow="fold")
    for row in zip(*map(_sections, columns), strict=True):
        table.add_row(*(Group(*section) for section in row))
    Console(file=written, width=max(width, _NARROWEST * len(columns)), color_system=None).print(table)
    return [line.rstrip() for line in written.getvalue().splitlines()]


def as_page(sentence: str, reference: str | None, columns: Sequence[Column]) -> str:
    return template("explanation.html").render(
        sentence=sentence, reference=reference, columns=columns, features=_features, lost_on=_lost_on
    )
