"""What a text has between its words, where that is not a plain space."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import regex

# The word dividers of Ethiopic, Runic, Samaritan, Avestan, Aegean, Ugaritic, Old Persian, Phoenician and cuneiform.
DIVIDERS = "\u1361\u16eb\u2e31\U00010b39\U00010100\U00010101\U0001039f\U000103d0\U0001091f\U00012470"
_SOMETIMES_DIVIDERS = "·・\u200b"  # they have other uses, unless a text has them between most of its words
_SAMPLE = 5000  # lines


def _divider(marks: str) -> str:
    """Return a pattern for one of these marks as a word divider.

    Two in a row are a full stop, and one between digits is a colon.
    """
    return rf"(?<=[^\s{marks}])[{marks}](?![{marks}-]|(?<=\d.)\d)"


_UNUSUAL = regex.compile(rf"[^\S \t\n\r]|[{DIVIDERS}{_SOMETIMES_DIVIDERS}]")
_GAP = regex.compile(rf"(?<=(\S))({_divider(DIVIDERS + _SOMETIMES_DIVIDERS)} ?|\p{{Zs}})(?=(\w+|\S))")
_TIGHT = regex.compile(rf"{_divider(DIVIDERS)}(?=\S)")
_is_mark = regex.compile(r"[\p{P}\p{S}]").match
_is_mongolian = regex.compile(r"\p{Mongolian}").match


def _context(left: str, right: str) -> str:
    """Return what decides a gap, if anything: a mark on either side, or a Mongolian suffix with its narrow space."""
    if _is_mark(right):
        return " " + right[0]
    if _is_mark(left[-1:]):
        return left[-1] + " "
    return " " + right if _is_mongolian(right) else ""


def usual_spaces(lines: Sequence[str], unspaced: bool = False) -> dict[str, str]:
    """Map each context to the gap that the lines mostly have there.

    The one for "" serves wherever there is no other.
    """
    text = "\n".join(lines[:: max(len(lines) // _SAMPLE, 1)])
    counts = defaultdict[str, Counter[str]](Counter)
    for left, gap, right in _GAP.findall(text) if _UNUSUAL.search(text) else ():
        counts[_context(left, right)][gap] += 1
    commonest = {context: gaps.most_common(1)[0][0] for context, gaps in counts.items()}
    usual = commonest.get("", " ")
    is_frequent = 20 * counts[""][usual] > len(text) and not unspaced
    if usual[0] in _SOMETIMES_DIVIDERS and not is_frequent:
        usual = " "
    own = {context: gap for context, gap in commonest.items() if gap != usual and (gap.isspace() or gap[0] == usual[0])}
    return own | {"": usual}


def gap_between(left: str, right: str, spaces: Mapping[str, str]) -> str:
    return spaces.get(_context(left, right)) or spaces.get("", " ")


def with_plain_spaces(line: str, usual: str = " ") -> str:
    """Turn each divider between two words into a space. The `usual` one becomes a space even if a space follows it."""
    if not _UNUSUAL.search(line):
        return line
    if not usual.isspace():
        line = regex.sub(rf"{_divider(usual[0])}(?=.)", " ", line)
    return _TIGHT.sub(" ", line)
