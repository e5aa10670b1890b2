"""Lays out a derivation: the target tree over its words, and links from those down to the source words."""

import unicodedata
from collections.abc import Collection, Sequence
from html import escape
from typing import Any, NamedTuple

Node = dict[str, Any]  # a `decoder.translation.Tree` as JSON

_LEVEL = 34
_LINK_HEIGHT = 56
_MARGIN = 20
_STYLES = {
    "all": 'text-anchor="middle" font-family="sans-serif" style="background: #fff"',
    "word": 'font-size="13"',
    "rule": 'font-size="11" font-weight="700"',
    "inner": 'font-size="11" fill="#666"',
    "branch": 'stroke="#999"',
    "link": 'stroke="#0072b2" stroke-dasharray="3 2"',
    "wrong link": 'stroke="#d55e00" stroke-width="2" stroke-dasharray="3 2"',
    "cell": 'fill="#fafafa" stroke="#ddd"',
    "chosen": 'fill="#e3f0fa" stroke="#0072b2"',
    "step": 'stroke="#0072b2" stroke-width="1.5"',
}


def width_of(text: str) -> float:
    """Guess a text's width generously, since the browser chooses the font."""
    return 10 + sum(14 if unicodedata.east_asian_width(letter) in "WF" else 7.6 for letter in text)


class Spot(NamedTuple):
    x: float
    y: float


class Canvas:
    """A picture in the making. Boxes lie under lines, and lines under text."""

    def __init__(self) -> None:
        self._boxes: list[str] = []
        self._lines: list[str] = []
        self._texts: list[str] = []

    def box(self, top_middle: Spot, width: float, height: float, style: str) -> None:
        place = f'x="{top_middle.x - width / 2:.1f}" y="{top_middle.y:g}" width="{width:.1f}" height="{height:g}"'
        self._boxes.append(f'<rect {place} rx="4" {_STYLES[style]}/>')

    def line(self, start: Spot, end: Spot, style: str) -> None:
        ends = f'x1="{start.x:.1f}" y1="{start.y:g}" x2="{end.x:.1f}" y2="{end.y:g}"'
        self._lines.append(f"<line {ends} {_STYLES[style]}/>")

    def text(self, at: Spot, text: str, style: str) -> None:
        self._texts.append(f'<text x="{at.x:.1f}" y="{at.y:g}" {_STYLES[style]}>{escape(text)}</text>')

    def svg(self, width: float, height: float) -> str:
        size = f'width="{width:.0f}" height="{height:.0f}" viewBox="0 0 {width:.0f} {height:.0f}"'
        body = "".join(self._boxes + self._lines + self._texts)
        return f'<svg xmlns="http://www.w3.org/2000/svg" {size} {_STYLES["all"]}>{body}</svg>'


def _height(node: Node | str) -> int:
    return 0 if isinstance(node, str) else 1 + max(map(_height, node["children"]), default=0)


class _TreeCanvas(Canvas):
    """A canvas that grows to the right as words are placed."""

    def __init__(self, baseline: int) -> None:
        super().__init__()
        self.baseline = baseline
        self.width = 0.0
        self.word_xs: list[float] = []

    def _next_column(self, width: float) -> float:
        """Add a column, and return its middle."""
        left = self.width
        self.width += width
        return left + width / 2

    def place(self, node: Node | str, least_width: float) -> Spot:
        """Draw a subtree, and return where its root is.

        A label stands midway between its first and last child, which share out the width that it needs.
        """
        if isinstance(node, str):
            at = Spot(self._next_column(max(least_width, width_of(node))), self.baseline)
            self.word_xs.append(at.x)
            self.text(at, node, "word")
            return at
        box = width_of(node["label"]) + 2
        children = node["children"]
        width = max(least_width, box + 8)
        below = [self.place(child, width / len(children)) for child in children]
        x = (below[0].x + below[-1].x) / 2 if below else self._next_column(width)
        at = Spot(x, self.baseline - _LEVEL * _height(node))
        for child in below:
            self.line(Spot(at.x, at.y + 4), Spot(child.x, child.y - 12), "branch")
        if node["span"]:
            self.box(Spot(at.x, at.y - 12), box, 16, "chosen")
        self.text(at, node["label"], "rule" if node["span"] else "inner")
        return at


def draw_derivation(
    tree: Node, source: Sequence[str], links: Sequence[Sequence[int]], wrong: Collection[tuple[int, int]] = ()
) -> str:
    """Draw a derivation as SVG. A rule starts at each boxed label. The links that are known to be `wrong` stand out."""
    canvas = _TreeCanvas(baseline=_MARGIN + _LEVEL * _height(tree))
    canvas.place(tree, 0)
    return _over_source(canvas, source, links, wrong)


def draw_links(source: Sequence[str], target: Sequence[str], links: Sequence[Sequence[int]]) -> str:
    """Draw a pair's links as SVG, with no tree."""
    canvas = _TreeCanvas(baseline=_MARGIN)
    for word in target:
        canvas.place(word, sum(map(width_of, source)) / len(target))
    return _over_source(canvas, source, links, ())


def _over_source(
    canvas: _TreeCanvas, source: Sequence[str], links: Sequence[Sequence[int]], wrong: Collection[tuple[int, int]]
) -> str:
    """Finish a picture that has the target words."""
    source_y = canvas.baseline + _LINK_HEIGHT
    needed = sum(map(width_of, source))
    width = max(canvas.width, needed)
    left = 0.0
    source_xs = []
    for word in source:  # spread over the whole width
        share = width_of(word) * width / needed
        source_xs.append(left + share / 2)
        canvas.text(Spot(source_xs[-1], source_y), word, "word")
        left += share
    for i, j in links:
        style = "wrong link" if (i, j) in wrong else "link"
        canvas.line(Spot(canvas.word_xs[j], canvas.baseline + 5), Spot(source_xs[i], source_y - 15), style)
    return canvas.svg(width, source_y + _MARGIN)
