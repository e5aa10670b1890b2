"""From the decoder's words to a line as people write it, with all that `prepare.py` set aside."""

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

from mtsys.preprocess.language import TOKENISED, Language, Languages
from mtsys.preprocess.tokeniser import JOINER, SPACE, is_unspaced_token, unescaped
from mtsys.translate.capitals import put_capitals
from mtsys.translate.fixed import Fixed
from mtsys.translate.prepare import Prepared
from mtsys.translate.tags import TagPair, project

Links = Collection[Sequence[int]]  # pairs of a source and a target position

# Spaces are chosen for these in place of fixed text, which a detokeniser might take for something else.
_STAND_INS = {"literal": "x", "opening": "(", "closing": ")", "layout": "x"}


def _spaces(language: Language, words: Sequence[str], fixed: Mapping[int, Fixed], prepared: Prepared) -> list[bool]:
    """For each word, whether a space comes before it. Fixed text has the last say."""
    seen, source = list(words), set(prepared.tokens)

    def is_foreign(word: str) -> bool:
        return word in source and word.isalpha() and is_unspaced_token(word)

    if language.splitting == "moses" or (language.splitting == "unicode" and not language.unspaced):
        seen = [_STAND_INS.get(fixed[j].role, word) if j in fixed else word for j, word in enumerate(words)]
    if language.splitting == "spaces":
        fixed = {j: each for j, each in fixed.items() if each.role == "layout"}
    spaces = language.spaces_before(seen)
    touched = dict(zip(pairwise(prepared.tokens), prepared.touches[1:], strict=True))
    for j, (left, right) in enumerate(pairwise(words), 1):
        if language.splitting == "moses" and (left + right).isalpha() and (left, right) in touched:
            spaces[j] = not touched[left, right]  # both are copies, perhaps from a script that Moses cuts into letters
        if language.splitting == "unicode" and not language.unspaced and JOINER not in (left[-1], right[0]):
            # Unknown words that were copied from a script without spaces need them on either side.
            spaces[j] |= is_foreign(left) != is_foreign(right) and SPACE not in (left, right)
        wishes = [fixed[j - 1].space_after if j - 1 in fixed else None, fixed[j].space_before if j in fixed else None]
        spaces[j] = False not in wishes and (True in wishes or spaces[j])
    return spaces


def _with_tags(texts: list[str], spaces: list[bool], tags: Sequence[TagPair], links: Sequence[tuple[int, int]]) -> str:
    """A space between two words comes after the tags that close there, and before those that open."""
    spans = project(tags, links, len(texts))
    children: dict[int | None, list[int]] = {}
    for number in sorted(range(len(tags)), key=spans.__getitem__):
        children.setdefault(tags[number].parent, []).append(number)

    def enclosed(parent: int | None, start: int, end: int) -> str:
        """Without the space before its first word."""

        def plain(low: int, high: int) -> str:
            return "".join(f" {texts[j]}" if spaces[j] and j > start else texts[j] for j in range(low, high))

        parts, position = [], start
        for child in children.get(parent, ()):
            low, high = spans[child]
            space = " " if start < low < high and spaces[low] else ""
            parts += [plain(position, low), space, tags[child].opening, enclosed(child, low, high), tags[child].closing]
            position = high
        return "".join(parts) + plain(position, end)

    return enclosed(None, 0, len(texts)).strip(" ")


def needs_links(prepared: Prepared) -> bool:
    return bool(prepared.fixed or prepared.tags or prepared.capitals.emphasised)


def restore(languages: Languages, prepared: Prepared, words: Sequence[str], links: Links) -> str:
    """`links` are from `prepared.words` to `words`, and may be left out unless `needs_links`."""
    if languages == TOKENISED:
        return " ".join(words)
    target, fixed = languages.target, {j: prepared.fixed[i] for i, j in links if i in prepared.fixed}
    with_joiners = "unicode" in (languages.source.splitting, target.splitting)  # a copy has the source's
    texts = list(map(unescaped, words) if with_joiners else words)
    for j, each in fixed.items():
        texts[j] = each.text
    cuts = sorted(j for j, each in fixed.items() if each.role == "layout")
    starts = target.starts_of_parts(words, cuts, first_only=not prepared.capitals.after_stops)
    token_links = prepared.links_from_tokens(links)
    recased = put_capitals(texts, starts, token_links, prepared.capitals, target)
    texts = [texts[j] if j in fixed and fixed[j].role != "term" else text for j, text in enumerate(recased)]
    spaces, (before, after) = _spaces(target, words, fixed, prepared), prepared.margins
    return before + _with_tags(texts, spaces, prepared.tags, token_links) + after
