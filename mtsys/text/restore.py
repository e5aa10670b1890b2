"""From the decoder's words to a line as people write it, with all that `prepare.py` set aside."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import accumulate, pairwise

from mtsys.text.capitals import as_word, put_capitals
from mtsys.text.fixed import Fixed, text_of
from mtsys.text.language import TOKENISED, Language, Languages
from mtsys.text.markup.segments import HOLE
from mtsys.text.prepare import Prepared, PreparedSegment
from mtsys.text.tags import Links, Tagged, project, with_points, with_tags
from mtsys.text.tokeniser import JOINER, SPACE, Kind, is_unspaced_token, unescaped

# Spaces are chosen for these in place of fixed text, which a detokeniser might take for something else.
_STAND_INS = {"literal": "x", "opening": "(", "closing": ")"}
_UNNUMBERED = re.compile(r"(?<![\w/=%])%[-+#0-9.*]*[hlz]*[a-zA-Z@](?!\w)|\{(:[^{}]*)?\}")
_EMPHASIS = re.compile("[*_~]\0")
_QUOTES_SYNTAX = re.compile(r"(?<!')'(?=[{#]|$)")  # in an ICU message


def _spaces(
    language: Language, words: Sequence[str], fixed: Mapping[int, Fixed], segment: PreparedSegment
) -> list[bool]:
    """Tell for each word whether a space comes before it. Fixed text has the last say."""
    seen = list(words)
    source = set(segment.tokens)

    def is_foreign(word: str) -> bool:
        return word in source and word.isalpha() and is_unspaced_token(word)

    if language.splitting == "moses" or (language.splitting == "unicode" and not language.unspaced):
        seen = [_STAND_INS.get(fixed[j].role, word) if j in fixed else word for j, word in enumerate(words)]
    if language.splitting == "spaces":
        fixed = {j: each for j, each in fixed.items() if not each.text}
    spaces = language.spaces_before(seen)
    if not fixed and language.splitting == "unicode" and not any(map(is_foreign, words)):
        return spaces
    touched = dict(zip(pairwise(segment.tokens), (piece.touches for piece in segment.tagged.pieces[1:]), strict=True))
    for j, (left, right) in enumerate(pairwise(words), 1):
        if language.splitting == "moses" and (left + right).isalpha() and (left, right) in touched:
            spaces[j] = not touched[left, right]  # both are copies, perhaps from a script that Moses cuts into letters
        if language.splitting == "unicode" and not language.unspaced and JOINER not in (left[-1], right[0]):
            # Unknown words that were copied from a script without spaces need them on either side.
            spaces[j] |= is_foreign(left) != is_foreign(right) and SPACE not in (left, right)
        wishes = [fixed[j - 1].space_after if j - 1 in fixed else None, fixed[j].space_before if j in fixed else None]
        spaces[j] = False not in wishes and (True in wishes or spaces[j])
    return spaces


def _place_fixed(segment: PreparedSegment, links: Links) -> dict[int, Fixed]:
    """Return the fixed text by its position in the translation.

    Placeholders such as %s are filled in turn, so they must keep their order.
    """
    placed = {j: i for i, j in links if i in segment.fixed}
    in_turn = sorted(j for j, i in placed.items() if _UNNUMBERED.search(segment.fixed[i].text))
    placed |= zip(in_turn, sorted(placed[j] for j in in_turn), strict=True)
    return {j: segment.fixed[i] for j, i in placed.items()}


def _with_marks(texts: list[str], gaps: list[str], tagged: Tagged, links: Links) -> str:
    """Join the words, with the marks put back among them.

    A mark should not take in a stop or a space only because the aligner linked that to a word.
    """
    stops = {j for j, text in enumerate(texts) if not any(map(str.isalnum, text))}
    kinds = [piece.kind if piece.text else Kind.WORD for piece in tagged.pieces]
    sound = [(i, j) for i, j in links if j not in stops or kinds[i] != Kind.WORD]
    spans = project(tagged.pairs, sound, len(texts), stops)
    return with_tags(texts, with_points([*gaps, ""], texts, tagged.points, links), tagged, spans)


def _translation(
    languages: Languages, segment: PreparedSegment, words: Sequence[str], links: Links, escapes: Mapping[int, str]
) -> str:
    target = languages.target
    fixed = _place_fixed(segment, links)
    with_joiners = "unicode" in (languages.source.splitting, target.splitting)  # a copy has the source's
    texts = [fixed[j].text if j in fixed else unescaped(word) if with_joiners else word for j, word in enumerate(words)]
    literals = {j for j, each in fixed.items() if each.role == "literal"}
    token_links = sorted({(token, j) for i, j in links for token in segment.origins[i]})
    seen = [as_word(word) if j in literals else word for j, word in enumerate(words)]
    recased = put_capitals(texts, seen, token_links, segment.capitals, target)
    gaps = target.gaps(texts, _spaces(target, words, fixed, segment))
    texts = [texts[j] if j in literals else text.translate(escapes) for j, text in enumerate(recased)]
    if segment.tagged.pairs or segment.tagged.points:
        text = _with_marks(texts, gaps, segment.tagged, token_links)
    else:
        text = "".join(map(str.__add__, gaps, texts))
    if segment.is_branch and not any("'" in token for token in segment.tokens):
        return _QUOTES_SYNTAX.sub("''", text)
    return text


def _by_segment(prepared: Prepared, words: Sequence[str], links: Links) -> Iterator[tuple[Sequence[str], Links]]:
    """Divide a translation's words and links among the segments."""
    starts = list(accumulate((len(segment.words) + 1 for segment in prepared.segments), initial=0))
    segment_of = [number for number, (start, end) in enumerate(pairwise(starts)) for _ in range(start, end)]
    target_of = dict(links)
    own = [list[tuple[int, int]]() for _ in prepared.segments]
    cuts = [-1, *(target_of[start - 1] for start in starts[1:-1]), len(words)]
    for i, j in links:
        number = segment_of[i]
        if i + 1 < starts[number + 1]:
            own[number].append((i - starts[number], j - cuts[number] - 1))
    return ((words[low + 1 : high], each) for (low, high), each in zip(pairwise(cuts), own, strict=False))


def needs_links(prepared: Prepared) -> bool:
    """Tell whether restoring this line needs the translation's links."""
    return len(prepared.segments) > 1 or any(
        each.fixed or each.tagged.pairs or each.tagged.points or each.capitals.emphasised or each.capitals.minor
        for each in prepared.segments
    )


def restore(languages: Languages, prepared: Prepared, words: Sequence[str], links: Collection[Sequence[int]]) -> str:
    """Write a translation as a line.

    `links` are from `prepared.words` to `words`, and may be left out unless `needs_links`.
    """
    if languages == TOKENISED:
        return " ".join(words)
    translations: list[str] = []

    def filled(text: str) -> str:
        return HOLE.sub(lambda hole: translations[int(hole[1])], text)

    parts = _by_segment(prepared, words, [(i, j) for i, j in links])
    for segment, (own_words, own_links) in zip(prepared.segments, parts, strict=True):  # a choice follows its branches
        text = _translation(languages, segment, own_words, own_links, prepared.escapes)
        if not text and _EMPHASIS.search(prepared.frame):  # it cannot be empty, even if unknown words are dropped
            text = text_of(segment.tagged.pieces)
        translations.append(filled(text))
    return filled(prepared.frame)
