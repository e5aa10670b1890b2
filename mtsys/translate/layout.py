"""The parts of a line that stay where they are: indents, list markers, tabs, line breaks and block tags."""

from typing import NamedTuple

from mtsys.preprocess.language import Language
from mtsys.preprocess.literals import TAG
from mtsys.preprocess.scripts import pattern
from mtsys.preprocess.tokeniser import Kind, Piece

_BLANK = r"\p{Zs}"
_BLOCK = """
    address | article | aside | blockquote | body | br | caption | d[dlt] | div | figcaption | figure | footer | form
  | h[1-6r] | head | header | html | legend | li | main | nav | [ou]l | option | p | pre | section | select | summary
  | table | tbody | t[dhr] | tfoot | thead | title
"""
_BREAK = rf"\t | \r?\n | (?= </? (?i: {_BLOCK} ) [\s/>] | <!-- ) (?: {TAG} )"
_EMOJI = r"(?= \p{Emoji_Presentation} | \p{Extended_Pictographic} \ufe0f ) \X"
_MARKER = rf"""
    (?: [-*+–—·] | >++ | \#{{1,6}} | \[[ xX]\] | \d{{1,3}} (?: \.\d{{1,3}} ){{2,5}}
      | \(? (?: \d{{1,3}} (?: \.\d{{1,3}} ){{0,5}} | [ivx]{{2,5}} | [IVX]{{2,5}} ) [.)]
      | \(? \p{{L}} \) | [a-zIVX] \. (?! {_BLANK} \p{{L}} \. )  # but not z. B.
    ) (?= {_BLANK} | \t )
  | [•‣⁃・■-◿①-⓿] \ufe0f? | \d{{1,3}} [、．] (?!\d) | （ \d{{1,3}} ） | {_EMOJI}
"""
_LEADING = pattern(rf"(?: {_BLANK} | {_BREAK} | {_MARKER} )*+")
_BOUNDARY = pattern(rf"(?<!{_BLANK}) {_BLANK}*+ (?: {_BREAK} )")


class Layout(NamedTuple):
    before: str
    pieces: list[Piece]  # with a LAYOUT piece between two stretches of text
    after: str


def lay_out(line: str, language: Language) -> Layout:
    def after_markers(position: int) -> int:
        match = _LEADING.match(line, position)
        return match.end() if match else position

    start, pieces = after_markers(0), []
    before = line[:start] if line.strip(" ") else ""
    while boundary := _BOUNDARY.search(line, start):
        pieces += language.pieces(line[start : boundary.start()])
        start = after_markers(boundary.end())
        if not line[start:].strip():
            return Layout(before, pieces, line[boundary.start() :])
        pieces.append(Piece(line[boundary.start() : start], Kind.LAYOUT, False))
    return Layout(before, pieces + language.pieces(line[start:]), "")
