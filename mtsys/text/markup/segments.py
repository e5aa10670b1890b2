r"""Divides a line into segments, which are translated apart, and a frame, which is carried byte for byte.

    - {n, plural, one {A *dog*} other {# dogs}}\n     frame: - {n, plural, one {⟨0⟩} other {⟨1⟩}}\n
                                                      segments: A *dog*; # dogs

The work is done on a masked line, in which each mark is one character: its role. A segment keeps the marks that must
find their place among its translated words.
"""

import html.entities
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from string import ascii_letters
from typing import Literal, NamedTuple

from mtsys.text.markup.lexemes import may_have_markup, scan
from mtsys.text.markup.marks import WRAPPED, Element, Mark, Role
from mtsys.text.markup.nesting import marks_of, nest
from mtsys.text.pairs import QUOTES
from mtsys.text.scripts import pattern
from mtsys.text.spelling import Speller

Start = Literal["certain", "likely", "unlikely"]  # whether a sentence begins with a segment

HOLE = re.compile("\0([0-9]+)\0")  # for the translation of the segment with this number

_STOP = rf"""[\p{{Sentence_Terminal}}…] [\p{{Pe}}\p{{Pf}}\p{{Pi}}"'{Role.CLOSING}{Role.SUFFIX}{Role.POINT}]*"""
_OPENERS = rf"""[\p{{Ps}}\p{{Pi}}\p{{Pf}}"'¿¡{Role.OPENING}{Role.POINT}]*+"""
_BLANK = rf"[\s{Role.SPACE}{Role.POINT}]"
_EMOJI = r"(?= \p{Emoji_Presentation} | \p{Extended_Pictographic} \ufe0f ) \X"
_TIME = r"\d{1,4} (?: [-:.,/T] \d{1,4} )*? : \d\d (?: [:.,] \d{1,6} )*+ Z?"
_MARKER = rf"""
    (?: [-*+–—·♪♫] | >++ | \#{{1,6}} | \[[ xX]\] | \d{{1,3}} (?: \.\d{{1,3}} ){{2,5}}
      | \(? (?: \d{{1,3}} (?: \.\d{{1,3}} ){{0,5}} | [ivx]{{2,5}} | [IVX]{{2,5}} ) [.)]
      | \(? \p{{L}} \) | [a-zIVX] \. (?! \s \p{{L}} \. )  # but not z. B.
      | \d\d : \d\d : \d\d (?: [.,] \d++ )? (?! \s+ --> )
    ) (?= \s | $ )
  | [•‣⁃・■-◿①-⓿] \ufe0f? | \d{{1,3}} [、．] (?!\d) | （ \d{{1,3}} ） | {_EMOJI} | - (?= \p{{Lu}} \p{{Ll}} )
  | [\[(] {_TIME} (?: [-–>\s]{{1,9}} {_TIME} ){{0,3}} [\])] | {_TIME} \s* --> \s* {_TIME} (?: \s+ [a-z]+:\S+ )*+
  | {Role.SUFFIX} :?
  | [A-Za-z] [\w.-]{{1,99}}+ = (?= ["\p{{L}}] ) | [A-Za-z]++ [._] [\w.-]{{1,99}}+ \s = (?=\s)  # a key
"""
# Markdown's rules, fences and definitions of links have no text at all.
_NO_TEXT = r"""(?:
    [-=*_:+\s]{3,500}+ | (?: ``` | ~~~ ) .* | \[ [^\]]++ \] : \s* (?= \S* [/.\#] \w ) \S++ (?: \s+ ["'(] .* )?
) $"""
_LEADING = pattern(rf"(?: {_NO_TEXT} | {_BLANK} | {_MARKER} )*+")
_LEADING_BLANKS = pattern(rf"{_BLANK}*+")
_TRAILING = pattern(rf"(?r) (?: {_BLANK} | {Role.SUFFIX} | \s \#++ | \s [♪♫] | \\ )*")
_LAYOUT = pattern(Role.LAYOUT)
_HAS_TEXT = pattern(rf"[^\s\p{{Cf}}\x1c-\x1f{Role.LITERAL}-{Role.LAYOUT}]").search
_AT_A_START = pattern(rf"(?<= (?: (?P<first> ^ ) | {_STOP} | {Role.LAYOUT} ) [^\p{{L}}{Role.LITERAL}]{{0,50}} )").match

# What a line break may lie between, and still be inside a sentence.
_AROUND_NEWLINE = pattern(rf"""
    (?<= (?: (?P<word> \p{{L}}{{5}} | {Role.LITERAL} )?  # too long for an abbreviation
             (?P<stop> {_STOP} | : {Role.CLOSING}* )
           | (?P<before> \p{{L}}{{1,50}} ,? {Role.CLOSING}* )
           | ) [ ]{{0,9}} )
    {Role.NEWLINE}
    (?= [ ]{{0,9}}+ {_OPENERS} (?: (?P<speaker> [-–—] | >> | \p{{Lu}}{{2,}}+ : ) | (?P<after> \p{{L}}++ ) | ) )
""")
# A code has no letters, or they are no word: 12:30, [7], E404, my_app, @anna.
_JOINED_ON = r"(?<= [:\]|] ) (?= \p{Lu} \p{Ll} )"  # a sentence that follows with no space
_CODE = rf"[^\s\p{{L}}]++ | (?! \d+ -? [a-z] ) (?= [!-~]{{0,99}}? [0-9_@/%$\#] ) (?: (?! {_JOINED_ON} ) [!-~\1-\6] )++"
_LABEL = pattern(rf"""
    (?: (?<= ^ | {_STOP} \s ) (?P<codes> (?: (?: {_CODE} ) (?: \s++ | {_JOINED_ON} ) ){{1,20}}+ )
      | (?<= (?: [:\]|–—] | \s- | (?P<number> [\d{Role.LITERAL}] ) ) {Role.CLOSING}* ) \s++
      | {_JOINED_ON} )
    (?= {_OPENERS} (?P<word> \p{{L}} [\p{{L}}\p{{M}}]*+ ) )
""")
_QUOTES_AND_BRACKETS = pattern(r"""["„“”«»()「」\[\]]""")
_SHORT_WORD = 4  # letters


class Segment(NamedTuple):
    text: str  # masked
    marks: list[Mark]  # one for each mask
    start: Start
    is_branch: bool = False


class Division(NamedTuple):
    frame: str  # with holes, as the literals of segments may have too
    segments: list[Segment]
    escapes: dict[int, str]  # how the line writes characters that it escapes, as a table for `str.translate`


class _Masked:
    """A line or a branch of a choice, in which each mark is one character."""

    def __init__(self, marks: Iterable[Mark], source: Speller) -> None:
        self.marks: dict[int, Mark] = {}  # by position
        self.partners: dict[int, int] = {}  # from each opening to its closing
        texts = []
        length = 0
        waiting = []
        for mark in marks:
            texts.append({Role.TEXT: mark.text, Role.ESCAPE: mark.name}.get(mark.role, mark.role))
            if mark.role != Role.TEXT:
                self.marks[length] = mark
            if mark.role == Role.OPENING:
                waiting.append(length)
            elif mark.role == Role.CLOSING:
                self.partners[waiting.pop()] = length
            length += len(texts[-1])
        self.text = "".join(texts)
        if self.marks:
            self._settle_layout(source)

    def _settle_layout(self, source: Speller) -> None:
        """Decide what each line break is. A pair with layout inside it becomes layout."""
        masks = list(self.text)
        for around in _AROUND_NEWLINE.finditer(self.text):
            before, after = around["before"] or "", around["after"] or ""
            if self.marks[around.start()].text == WRAPPED:
                goes_on = not around["speaker"] and (not around["stop"] or (after.islower() and not around["word"]))
            else:
                is_name_or_noun = after.istitle() and source.usual(after) == after and after in source.known
                goes_on = bool(before) and (after.islower() or (before.islower() and is_name_or_noun))
            masks[around.start()] = Role.SPACE if goes_on else Role.LAYOUT
        layout_before = list(accumulate(mask == Role.LAYOUT for mask in masks))
        for opening, closing in list(self.partners.items()):
            if layout_before[opening] != layout_before[closing]:
                masks[opening] = masks[closing] = Role.LAYOUT
                del self.partners[opening]
        self.text = "".join(masks)

    def written(self, low: int, high: int) -> str:
        """Return a stretch of the line as it was written."""
        return "".join(self.marks[n].text if n in self.marks else self.text[n] for n in range(low, high))

    def is_tag(self, position: int) -> bool:
        """Tell whether a tag without a partner is at this position."""
        return self.text[position] == Role.LITERAL and self.marks[position].name.startswith("<")

    def trimmed(self, low: int, high: int, markers: bool) -> tuple[int, int]:
        """Trim what lies around all of a stretch's text: spaces, list markers, time stamps, and pairs of marks."""
        while True:
            leading = (_LEADING if markers else _LEADING_BLANKS).match(self.text, low, high)
            low = leading.end() if leading else low
            trailing = _TRAILING.match(self.text, low, high)
            high = trailing.start() if trailing else high
            if high - low < 2:
                return low, high
            if self.partners.get(low) == high - 1:
                low, high = low + 1, high - 1
            elif self.is_tag(low) and not self.text[low + 1].isspace():
                low += 1
            elif self.is_tag(high - 1) and not self.text[high - 2].isspace():
                high -= 1
            else:
                return low, high


def _is_balanced(text: str) -> bool:
    return text.count(Role.OPENING) == text.count(Role.CLOSING) and len(_QUOTES_AND_BRACKETS.findall(text)) % 2 == 0


def _is_whole(codes: str) -> bool:
    """Tell whether the codes leave nothing open. A bracket may close alone, as in 12)."""
    return _is_balanced(codes) or (codes.endswith(")") and _is_balanced("(" + codes))


class _Divider:
    def __init__(self, source: Speller) -> None:
        self.segments: list[Segment] = []
        self.escapes: dict[str, str] = {}
        self._source = source

    def frame(self, marks: Iterable[Mark], start: Start, is_branch: bool = False) -> str:
        """Collect the segments among these marks, and return the frame around them."""
        line = _Masked(marks, self._source)
        for position, mark in line.marks.items():
            if mark.choice:
                at_start = _AT_A_START(line.text, position)
                begins = at_start and (at_start["first"] is None or start != "unlikely")
                branches = self._branches(mark.choice, "likely" if begins else "unlikely")
                line.marks[position] = mark._replace(text="".join(branches))
        parts = list[str]()
        low = 0
        for high in (*(layout.start() for layout in _LAYOUT.finditer(line.text)), len(line.text)):
            count = len(self.segments)
            parts += self._stretch(line, low, high, start, is_branch)
            layout = line.marks.get(high, Mark("", Role.LAYOUT))
            low = high + 1
            parts.append(layout.text)
            if layout.role in (Role.LAYOUT, Role.NEWLINE):
                start = "certain" if layout.role == Role.LAYOUT and not is_branch else "likely"
            elif len(self.segments) > count:  # the mark of a pair ends no sentence
                start = "likely" if _AT_A_START(line.text, high) else "unlikely"
        return "".join(parts)

    def _branches(self, choice: Element, start: Start) -> Iterator[str]:
        for node in (choice.opening, *choice.children, choice.closing):
            if isinstance(node, Element) and node.opening.text == "{":
                yield "{" + self.frame(marks_of(node.children, in_choice=True), start, is_branch=True) + "}"
            else:
                yield node.text

    def _stretch(self, line: _Masked, low: int, high: int, start: Start, is_branch: bool) -> Iterator[str]:
        """Yield the frame for some text that has no layout."""
        markers = start != "unlikely" and not is_branch
        first, last = line.trimmed(low, high, markers)
        if start == "certain" and Role.SPACE in line.text[low:first]:  # it was wrapped from a line before
            start = "likely"
        done = low
        for begin, end in self._between_labels(line, first, last):
            begin, end = line.trimmed(begin, end, markers=False)
            if _HAS_TEXT(line.text, begin, end):
                yield line.written(done, begin) + self._hole(line, begin, end, start, is_branch)
                done = end
            start = "likely"
        yield line.written(done, high)

    def _between_labels(self, line: _Masked, low: int, high: int) -> Iterator[tuple[int, int]]:
        """Cut a stretch wherever a sentence begins after a code or a label, and yield the parts.

        A code is carried, and a label such as `Note:` is translated. The beginning shows in a capital that is not the
        word's own, or in the way that the code ends.
        """
        begin = 0
        for label in _LABEL.finditer(text := line.text[low:high]):
            word = label["word"]
            codes = (label["codes"] or "").rstrip()
            only_first = self._source.is_always_first(word)
            borrowed = only_first or self._source.has_borrowed_capital(word)
            if codes:
                endings = "])|:-–—" if label.start() == 0 else "]|"
                is_closed = codes[-1] in endings or line.is_tag(low + label.start() + len(codes) - 1)
                begins = borrowed or (is_closed and not word.islower())
            elif label["number"]:  # a long word is more likely a name: "In 2019 Apple"
                begins = borrowed and len(word) <= _SHORT_WORD
            else:  # the model has learnt what to do with a capital that the training text has in such places
                begins = borrowed and (
                    only_first or word not in self._source.known or "]" in text[begin : label.start()]
                )
            if begins and _is_balanced(text[begin : label.start()]) and _is_whole(codes):
                yield low + begin, low + label.start()
                begin = label.end()
        yield low + begin, high

    def _hole(self, line: _Masked, low: int, high: int, start: Start, is_branch: bool) -> str:
        marks = []
        for position in range(low, high) if line.marks else ():
            mark = line.marks.get(position)
            if mark and mark.role == Role.ESCAPE:
                self.escapes.setdefault(mark.name, mark.name if mark.name in ascii_letters else mark.text)
            elif mark:
                marks.append(mark._replace(role=Role(line.text[position])))
        self.segments.append(Segment(line.text[low:high], marks, start, is_branch))
        return f"\0{len(self.segments) - 1}\0"


def _with_like_entities(escapes: dict[str, str], segments: Sequence[Segment]) -> dict[str, str]:
    """Add entities for what a translation may bring in, such as its own quotation marks, if the line has entities."""
    named = [character for character, text in escapes.items() if text.startswith("&")]
    likes = ["&", "<"] if named else []
    if any(character in QUOTES and character not in "'’" for character in named):
        likes += '"“”„«»'
    text = "".join(segment.text for segment in segments) if likes else ""
    return {each: f"&{html.entities.codepoint2name[ord(each)]};" for each in likes if each not in text} | escapes


def divide(line: str, source: Speller) -> Division:
    """Divide a line into its frame and its segments."""
    line = line.replace("\0", " ")
    divider = _Divider(source)
    marks = marks_of(nest(scan(line, source))) if may_have_markup(line) else [Mark(line, Role.TEXT)]
    frame = divider.frame(marks, "certain")
    return Division(frame, divider.segments, str.maketrans(_with_like_entities(divider.escapes, divider.segments)))
