"""Lays out a derivation: the target tree over its words, and links from those down to the source words."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

_LEVEL, _LINK_HEIGHT, _MARGIN = 28, 56, 14
_STYLES = {
    "all": 'text-anchor="middle" font-family="sans-serif" style="background: #fff"',
    "word": 'font-size="13"',
    "rule": 'font-size="11" font-weight="700"',
    "inner": 'font-size="11" fill="#888"',
    "branch": 'stroke="#999"',
    "link": 'stroke="#0072b2" stroke-dasharray="3 2"',
}


def _width(text: str) -> float:
    """A generous guess, since the browser chooses the font."""
    return 10 + sum(14 if unicodedata.east_asian_width(letter) in "WF" else 7.6 for letter in text)


@dataclass
class _Drawing:
    width: float = 0
    height: float = 0
    texts: list[tuple[float, float, str, str]] = field(default_factory=list)  # x, y, class, text
    lines: list[tuple[float, float, float, float, str]] = field(default_factory=list)

    def svg(self) -> str:
        lines = (
            f'<line x1="{x1:.1f}" y1="{y1}" x2="{x2:.1f}" y2="{y2}" {_STYLES[kind]}/>'
            for x1, y1, x2, y2, kind in self.lines
        )
        texts = (f'<text x="{x:.1f}" y="{y}" {_STYLES[kind]}>{escape(text)}</text>' for x, y, kind, text in self.texts)
        size = f'width="{self.width:.0f}" height="{self.height}"'
        return f'<svg xmlns="http://www.w3.org/2000/svg" {size} {_STYLES["all"]}>{"".join([*lines, *texts])}</svg>'


def _height(node: Any) -> int:
    return 0 if isinstance(node, str) else 1 + max(map(_height, node["children"]), default=0)


def draw_derivation(tree: dict[str, Any], source: Sequence[str], links: Sequence[Sequence[int]]) -> str:
    """As SVG. `tree` is a `decoder.translation.Tree` as a dictionary."""
    drawing, word_xs = _Drawing(), []
    baseline = _MARGIN + _LEVEL * _height(tree)

    def place(node: Any, least_width: float) -> tuple[float, float]:
        leaf = isinstance(node, str)
        text, y = node if leaf else node["label"], baseline - _LEVEL * _height(node)
        children = [] if leaf else node["children"]
        width = max(least_width, _width(text))
        below = [place(child, width / len(children)) for child in children]
        if below:
            x = (below[0][0] + below[-1][0]) / 2
        else:
            x, drawing.width = drawing.width + width / 2, drawing.width + width
        if leaf:
            word_xs.append(x)
        drawing.lines += [(x, y + 4, child_x, child_y - 12, "branch") for child_x, child_y in below]
        drawing.texts.append((x, y, "word" if leaf else "rule" if node["span"] else "inner", text))
        return x, y

    place(tree, 0)
    needed, x, source_xs = sum(map(_width, source)), 0.0, []
    drawing.width, drawing.height = max(drawing.width, needed), baseline + _LINK_HEIGHT + _MARGIN
    for word in source:
        room = _width(word) * drawing.width / needed
        source_xs.append(x + room / 2)
        drawing.texts.append((x + room / 2, baseline + _LINK_HEIGHT, "word", word))
        x += room
    drawing.lines += [(word_xs[j], baseline + 5, source_xs[i], baseline + _LINK_HEIGHT - 15, "link") for i, j in links]
    return drawing.svg()
