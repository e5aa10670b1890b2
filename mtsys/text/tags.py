"""The marks inside a segment are taken out before the search, and put back among the words of its translation."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from mtsys.text.markup.marks import UNIT, WRAPPED, Mark, Role
from mtsys.text.tokeniser import Kind, Piece, is_unspaced_token

Links = Sequence[tuple[int, int]]

BOUNDS = {Role.OPENING: "⟦", Role.CLOSING: "⟧"}  # the tokens at the two ends of a unit
_DELIMITERS = ("*", "**", "_", "__", "~~", "==")
_NEARBY = (0, 1, -2, 2, -3, 3)


class TagPair(NamedTuple):
    opening: str
    closing: str
    start: int  # of the words between them
    end: int
    parent: int | None  # the number of the pair that it is directly inside
    is_unit: bool = False  # then its first and last tokens are bounds, which the search keeps around the others


class Point(NamedTuple):
    text: str
    position: int  # of the token after it
    is_space: bool
    after_space: bool


class Tagged(NamedTuple):
    pieces: list[Piece]
    pairs: list[TagPair]  # in the order that they open
    points: list[Point]


def _splits_word(left: Piece, right: Piece) -> bool:
    """Tell whether two pieces are one word that a mark has split, as in <b>H</b>ouse."""
    spaced_words = all(piece.kind == Kind.WORD and not is_unspaced_token(piece.text) for piece in (left, right))
    return spaced_words and right.touches and right.text[0].islower()


def take_tags(pieces: Sequence[Piece], marks: Sequence[Mark]) -> Tagged:
    """Take the marks out of a segment's pieces. There is a piece of the kind TAG for each of the marks."""
    if not marks:
        return Tagged(list(pieces), [], [])
    text, pairs, points = tagged = Tagged([], [], [])
    inside: list[int] = []  # the numbers of the open pairs
    since_text: list[Mark] = []
    remaining = iter(marks)
    touches = True
    last_closed = None
    for piece in pieces:
        touches = touches and piece.touches
        parent = inside[-1] if inside else None
        if mark := next(remaining) if piece.kind == Kind.TAG else None:
            follows_word = bool(text) and not since_text
            follows_pair = last_closed
            is_unit = mark.name == UNIT
            last_closed = None
            since_text.append(mark)
            if mark.role == Role.OPENING:
                inside.append(len(pairs))
                pairs.append(TagPair(mark.text, "", len(text), len(text), parent, is_unit))
            elif mark.role == Role.CLOSING:
                last_closed = inside.pop()
                pairs[last_closed] = pairs[last_closed]._replace(closing=mark.text, end=len(text) + is_unit)
            elif mark.role == Role.SUFFIX and follows_pair is not None:
                last_closed = follows_pair
                pairs[last_closed] = pairs[last_closed]._replace(closing=pairs[last_closed].closing + mark.text)
            elif mark.role == Role.SUFFIX and follows_word and text[-1].kind != Kind.TAG:
                last_closed = len(pairs)
                pairs.append(TagPair("", mark.text, len(text) - 1, len(text), parent))
            else:
                points.append(Point(mark.text, len(text), mark.role == Role.SPACE, not touches))
            if not is_unit:
                continue
            piece = Piece(BOUNDS[mark.role], Kind.TAG, True)
        else:
            last_closed = None
        if any(each.role == Role.SPACE for each in since_text):
            touches = all(is_unspaced_token(each.text) for each in (*text[-1:], piece))
        piece = piece._replace(touches=touches and bool(text))
        one_side = len({each.role for each in since_text}) == 1
        if one_side and text and _splits_word(text[-1], piece):
            text[-1] = text[-1]._replace(text=text[-1].text + piece.text)
            for number in inside:  # a pair that opened inside the word takes all of it
                pairs[number] = pairs[number]._replace(start=min(pairs[number].start, len(text) - 1))
        else:
            text.append(piece)
        since_text = []
        touches = True
    return tagged


def _best_stretch(own: set[int], within: tuple[int, int], claimed: set[int], taken: set[int]) -> tuple[int, int]:
    """Find a pair's span.

    It runs from the first to the last of the pair's own words. If others lie between, it is the stretch that has most
    of them.
    """
    start, end = within
    hull = range(max(min(own, default=0), start), min(max(own, default=-1) + 1, end))
    stretches = (
        run for blocked, run in groupby(hull, lambda j: j in taken or (j in claimed and j not in own)) if not blocked
    )
    best = max(([j for j in run if j in own] for run in stretches), key=len, default=[])
    return (best[0], best[-1] + 1) if best else (end, end)


def project(pairs: Sequence[TagPair], links: Links, length: int, stops: Collection[int] = ()) -> list[tuple[int, int]]:
    """Find, for each pair, the span of the translation that its words are linked to. Spans nest as the pairs do.

    A pair whose words have no link takes a word that has none either, but none of the `stops`.
    """
    targets = defaultdict[int, list[int]](list)
    for i, j in links:
        targets[i].append(j)
    linked = [{j for i in range(pair.start, pair.end) for j in targets.get(i, ())} for pair in pairs]
    # By parent: the words that its pairs are linked to, and those that they have been given so far.
    claimed, taken = (defaultdict[int | None, set[int]](set) for _ in range(2))
    for pair, words in zip(pairs, linked, strict=True):
        if pair.is_unit:
            words.update(range(min(words), max(words)))
        claimed[pair.parent] |= words
    spans = list[tuple[int, int]]()
    unlinked = set(range(length)) - {j for _, j in links} - set(stops)
    for pair, words in zip(pairs, linked, strict=True):
        others = claimed[pair.parent]
        given = taken[pair.parent]
        if not words:  # near the translation of the word before
            previous = next((targets[i] for i in reversed(range(pair.start)) if i in targets), [])
            place = max(previous, default=-1) + 1
            nearby = [
                j for j in (place + step for step in _NEARBY) if j in unlinked and j not in others and j not in given
            ]
            words = set(nearby[:1])
        within = (0, length) if pair.parent is None else spans[pair.parent]
        spans.append(_best_stretch(words, within, others, given))
        given.update(range(*spans[-1]))
    return spans


def with_points(gaps: Sequence[str], texts: Sequence[str], points: Sequence[Point], links: Links) -> list[str]:
    """Put the points into the gaps of a translation.

    `gaps` has the space before each word and after the last. Points keep their order. A point comes after as many words
    as translate those before it, or at the nearest gap between two words.
    """
    sources = dict(sorted((j, i) for i, j in links))
    origins = [0] * len(texts)
    for j in reversed(range(len(texts))):  # a word with no link goes with the next
        origins[j] = sources.get(j, origins[j + 1] if j + 1 < len(texts) else max(sources.values(), default=0))
    origins.sort()

    def between_words(j: int) -> bool:
        return bool(gaps[j]) or (is_unspaced_token(texts[j]) and texts[j].isalpha() and bool(texts[j - 1]))

    free = [j for j in range(1, len(texts)) if between_words(j)]
    result = list(gaps)
    marks = defaultdict[int, list[Point]](list)
    j = 0
    previous = -1
    for point in points:
        if point.position != previous:
            wanted = bisect_left(origins, point.position)
            previous = point.position
            first = bisect_right(free, j)
            after = bisect_left(free, wanted, first)
            nearest = free[max(after - 1, first) : after + 1]
            j = min(nearest, key=lambda gap: abs(gap - wanted), default=j or len(texts))
        if point.text != WRAPPED or (j < len(texts) and not marks[j]):  # a short translation needs fewer lines
            marks[j].append(point)
    for j, own in marks.items():
        text = "".join(point.text for point in own)
        space = "" if any(point.is_space for point in own) else gaps[j]
        result[j] = space + text if own and own[0].after_space else text + space
    return result


class _Chunk(NamedTuple):
    text: str
    delimits: Role | None = None  # whether it opens or closes emphasis


def _flanked(chunks: Sequence[_Chunk]) -> str:
    """Join the chunks.

    Markdown's delimiters work only beside certain characters, and get a space outside where they would not.
    """
    runs = groupby((chunk for chunk in chunks if chunk.text), lambda chunk: chunk.delimits)
    merged = [_Chunk(" "), *(_Chunk("".join(each.text for each in run), role) for role, run in runs), _Chunk(" ")]
    texts = []
    for before, (text, role), after in zip(merged, merged[1:], merged[2:], strict=False):
        outside, inside = (before.text[-1], after.text[0]) if role == Role.OPENING else (after.text[0], before.text[-1])
        stuck = role and outside.isalnum() and ("_" in text or len(text) > 2 or not inside.isalnum())
        if role == Role.OPENING and (stuck or before.delimits):
            text = " " + text
        texts.append(text + " " if role == Role.CLOSING and stuck else text)
    return "".join(texts)


def with_tags(texts: Sequence[str], gaps: Sequence[str], tagged: Tagged, spans: Sequence[tuple[int, int]]) -> str:
    """Join the words, with each pair of tags around its span.

    A gap between two words comes after the pairs that close there, and before those that open.
    """
    pairs = tagged.pairs
    children = defaultdict[int | None, list[int]](list)
    for number in sorted(range(len(pairs)), key=spans.__getitem__):
        children[pairs[number].parent].append(number)

    def enclosed(parent: int | None, start: int, end: int) -> Iterator[_Chunk]:
        """Yield the chunks of a span, without the gap before its first word."""

        def plain(low: int, high: int) -> _Chunk:
            return _Chunk("".join(gaps[j] + texts[j] if j > start else texts[j] for j in range(low, high)))

        position = start
        for child in children[parent]:
            pair = pairs[child]
            low, high = spans[child]
            is_emphasis = pair.opening in _DELIMITERS
            inside = list(enclosed(child, low, high))
            yield from (plain(position, low), _Chunk(gaps[low] if start < low < high else ""))
            if is_emphasis and not any(chunk.text for chunk in inside):  # it cannot be empty, so it keeps its words
                inside = [_Chunk(" ".join(piece.text for piece in tagged.pieces[pair.start : pair.end]).strip())]
                yield _Chunk(" " if low > start else "")
            yield _Chunk(pair.opening, Role.OPENING if is_emphasis else None)
            yield from inside
            yield _Chunk(pair.closing, Role.CLOSING if is_emphasis else None)
            position = high
        yield plain(position, end)

    return _flanked(list(enclosed(None, 0, len(texts)))).strip(" ") + gaps[-1]
