"""Lays out a derivation: the target tree over its words, and links from those down to the source words."""

import unicodedata
from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple

Node = dict[str, Any]  # a `decoder.translation.Tree` as JSON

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


class _Point(NamedTuple):
    x: float
    y: int


def _height(node: Node | str) -> int:
    return 0 if isinstance(node, str) else 1 + max(map(_height, node["children"]), default=0)


class _Drawing:
    """Grows to the right as words are placed."""

    def __init__(self, baseline: int) -> None:
        self.baseline, self.width = baseline, 0.0
        self.word_xs: list[float] = []
        self._lines: list[str] = []
        self._texts: list[str] = []

    def line(self, start: _Point, end: _Point, style: str) -> None:
        ends = f'x1="{start.x:.1f}" y1="{start.y}" x2="{end.x:.1f}" y2="{end.y}"'
        self._lines.append(f"<line {ends} {_STYLES[style]}/>")

    def text(self, at: _Point, text: str, style: str) -> None:
        self._texts.append(f'<text x="{at.x:.1f}" y="{at.y}" {_STYLES[style]}>{escape(text)}</text>')

    def _next_column(self, width: float) -> float:
        """Its middle."""
        left = self.width
        self.width += width
        return left + width / 2

    def place(self, node: Node | str, least_width: float) -> _Point:
        """A label stands midway between its first and last child, which share out the width that it needs."""
        if isinstance(node, str):
            at = _Point(self._next_column(max(least_width, _width(node))), self.baseline)
            self.word_xs.append(at.x)
            self.text(at, node, "word")
            return at
        width, children = max(least_width, _width(node["label"])), node["children"]
        below = [self.place(child, width / len(children)) for child in children]
        x = (below[0].x + below[-1].x) / 2 if below else self._next_column(width)
        at = _Point(x, self.baseline - _LEVEL * _height(node))
        for child in below:
            self.line(_Point(at.x, at.y + 4), _Point(child.x, child.y - 12), "branch")
        self.text(at, node["label"], "rule" if node["span"] else "inner")
        return at

    def svg(self, height: int) -> str:
        size, body = f'width="{self.width:.0f}" height="{height}"', "".join(self._lines + self._texts)
        return f'<svg xmlns="http://www.w3.org/2000/svg" {size} {_STYLES["all"]}>{body}</svg>'


def draw_derivation(tree: Node, source: Sequence[str], links: Sequence[Sequence[int]]) -> str:
    """As SVG."""
    drawing = _Drawing(baseline=_MARGIN + _LEVEL * _height(tree))
    drawing.place(tree, 0)
    source_y, needed = drawing.baseline + _LINK_HEIGHT, sum(map(_width, source))
    drawing.width = max(drawing.width, needed)
    left, source_xs = 0.0, []
    for word in source:  # spread over the whole width
        room = _width(word) * drawing.width / needed
        source_xs.append(left + room / 2)
        drawing.text(_Point(source_xs[-1], source_y), word, "word")
        left += room
    for i, j in links:
        drawing.line(_Point(drawing.word_xs[j], drawing.baseline + 5), _Point(source_xs[i], source_y - 15), "link")
    return drawing.svg(source_y + _MARGIN)
