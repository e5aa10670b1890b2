"""Inline tags are taken out before the search, and put back around the translations of the words they enclosed."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from mtsys.preprocess.scripts import pattern
from mtsys.preprocess.tokeniser import Kind, Piece, is_unspaced_token

_NAME = pattern(r"< (?P<closes> /? ) (?P<name> [^\s/>]* )")
_DEEPEST = 50
_NEARBY = (0, 1, -2, 2, -3, 3)


class TagPair(NamedTuple):
    opening: str
    closing: str
    start: int  # of the words between them
    end: int
    parent: int | None  # the number of the pair that it is directly inside


def _partners(pieces: Sequence[Piece]) -> dict[int, int]:
    """The position of the closing tag for each opening one. Pairs nest, and have some text between them."""
    partners, last_text = {}, -1
    waiting: list[tuple[str, int]] = []  # the names and positions of the open tags
    for position, piece in enumerate(pieces):
        tag = _NAME.match(piece.text) if piece.kind == Kind.TAG else None
        if not tag:
            last_text = position
            continue
        name = tag["name"].lower()
        if not tag["closes"] and not piece.text.endswith("/>"):
            waiting = [*waiting[-_DEEPEST:], (name, position)]
        elif tag["closes"] and name in dict(waiting):
            open_name, opened_at = waiting.pop()
            while open_name != name:  # a tag that was left open inside it has no partner
                open_name, opened_at = waiting.pop()
            if opened_at < last_text:
                partners[opened_at] = position
    return partners


def _splits_word(left: Piece, right: Piece) -> bool:
    """As in <b>H</b>ouse."""
    spaced_words = all(piece.kind == Kind.WORD and not is_unspaced_token(piece.text) for piece in (left, right))
    return spaced_words and right.touches and right.text[0].islower()


def take_tags(pieces: Sequence[Piece]) -> tuple[list[Piece], list[TagPair]]:
    """The pieces without paired tags, and the pairs in the order that they open. A tag with no partner is a literal."""
    partners = _partners(pieces)
    closing = set(partners.values())
    text: list[Piece] = []
    pairs: list[TagPair] = []
    inside: list[int] = []  # the numbers of the open pairs
    tags_since_text, touches = 0, True
    for position, piece in enumerate(pieces):
        touches = touches and piece.touches
        if position in partners:
            parent = inside[-1] if inside else None
            inside.append(len(pairs))
            pairs.append(TagPair(piece.text, pieces[partners[position]].text, len(text), len(text), parent))
            tags_since_text += 1
        elif position in closing:
            number = inside.pop()
            pairs[number] = pairs[number]._replace(end=len(text))
            tags_since_text += 1
        else:
            piece = Piece(piece.text, Kind.LITERAL if piece.kind == Kind.TAG else piece.kind, touches and bool(text))
            if tags_since_text == 1 and text and _splits_word(text[-1], piece):
                text[-1] = text[-1]._replace(text=text[-1].text + piece.text)
                if inside and pairs[-1].start == len(text):  # the tag opened inside the word
                    pairs[-1] = pairs[-1]._replace(start=len(text) - 1)
            else:
                text.append(piece)
            tags_since_text, touches = 0, True
    return text, pairs


def _best_stretch(own: set[int], within: tuple[int, int], obstacles: set[int]) -> tuple[int, int]:
    """From the first to the last of its own words, or if obstacles lie between, the stretch that has most of them."""
    start, end = within
    hull = range(max(min(own, default=0), start), min(max(own, default=-1) + 1, end))
    stretches = (run for blocked, run in groupby(hull, obstacles.__contains__) if not blocked)
    best = max(([j for j in run if j in own] for run in stretches), key=len, default=[])
    return (best[0], best[-1] + 1) if best else (end, end)


def project(pairs: Sequence[TagPair], links: Sequence[tuple[int, int]], length: int) -> list[tuple[int, int]]:
    """For each pair, the span of the translation that its words are linked to. Spans nest as the pairs do."""
    targets = defaultdict[int, list[int]](list)
    for i, j in links:
        targets[i].append(j)
    linked = [{j for i in range(pair.start, pair.end) for j in targets.get(i, ())} for pair in pairs]
    # By parent: the words that its pairs are linked to, and those that they have been given so far.
    claimed, taken = (defaultdict[int | None, set[int]](set) for _ in range(2))
    for pair, words in zip(pairs, linked, strict=True):
        claimed[pair.parent] |= words
    spans, unlinked = list[tuple[int, int]](), set(range(length)) - {j for _, j in links}
    for pair, words in zip(pairs, linked, strict=True):
        if not words:  # then a word that has no link either, near the translation of the word before
            previous = next((targets[i] for i in reversed(range(pair.start)) if i in targets), [])
            place = max(previous, default=-1) + 1
            nearby = [place + step for step in _NEARBY if place + step in unlinked]
            words = set(nearby[:1])
        within = (0, length) if pair.parent is None else spans[pair.parent]
        spans.append(_best_stretch(words, within, taken[pair.parent] | (claimed[pair.parent] - words)))
        taken[pair.parent].update(range(*spans[-1]))
    return spans
