"""Pairs the marks of a line into a tree, and settles what each pair means and what a mark without a partner does."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from mtsys.text.markup.lexemes import Lexeme, Role, without_access_key
from mtsys.text.scripts import LETTER, pattern

UNIT = "unit"  # the name of two marks whose words are translated as one

_DEEPEST = 50
_PLACED = (Role.OPENING, Role.LITERAL, Role.SUFFIX)
_IS_BLOCK = pattern("""< (?:
    address | article | aside | blockquote | body | br | caption | center | d[dlt] | details | div | figcaption | figure
  | footer | form | h[1-6r] | head | header | html | item | legend | li | link | main | meta | nav | [ou]l | option | p
  | pre | quote | script | section | select | string | style | summary | table | tbody | t[dhr] | tfoot | thead | title
)""").fullmatch
_IS_CODE = pattern("""< (?:
    code | kbd | samp | tt | var | pre | script | style | math | svg | img | xliff:g | ph | bpt | ept
)""").fullmatch
_IS_UNIT = pattern("bracket | wiki_label | < (?: a | url | email | link | button | label | q | cite | abbr )").fullmatch
_SAYS_NOT_TO_TRANSLATE = pattern(r"""\b translate \s*=\s* \\? ["']? no \b | \b notranslate \b""").search
_TAKES_TEXT = pattern(r"""\\ (?:
    emph | text(?!tt)[a-z]{0,2} | underline | (?: sub )* section | chapter | paragraph | title | caption | footnote
) \b""").match
_IS_CHOICE = pattern(r"\s* [\w.]+ \s* , \s* (?: plural | select | selectordinal ) \s* ,").match
# Such as {name}, {{ a.b }}, {n, number, integer} and { $name }.
_IS_PLACEHOLDER = pattern(r"""(?s) \{ (?:
    \s*+ \S* \s* | \{ .* \} | \s* [\w.]+ \s* , \s* [a-z]+ \s* (?: , .* )? | \s* [$\#:.] .*
) \}""").fullmatch
_is_letter = pattern(LETTER).match  # of a script with spaces


class Element(NamedTuple):
    opening: Lexeme
    children: "list[Node]"
    closing: Lexeme

    @property
    def text(self) -> str:
        return "".join(node.text for node in (self.opening, *self.children, self.closing))


Node = Lexeme | Element


class Mark(NamedTuple):
    """A lexeme whose role is settled."""

    text: str
    role: Role
    name: str = ""
    choice: Element | None = None  # an ICU argument such as {n, plural, one {...} other {...}}


def _sides(run: str, before: str, after: str) -> tuple[bool, bool]:
    """Whether a run of delimiters may open and whether it may close, much as in CommonMark.

    Unlike there, it may touch punctuation on one side and a script without spaces on the other; and a single star
    inside a word, as in Lehrer*innen, opens nothing.
    """
    ends_word, begins_word = bool(_is_letter(before)), bool(_is_letter(after))
    if ends_word and begins_word:
        return run in ("**", "~~"), run[0] != "_"
    return bool(after.strip()) and not ends_word, bool(before.strip()) and not begins_word


class _Tree:
    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._open: list[tuple[str, int]] = []  # the name and the place of each mark that waits for its partner

    def open(self, lexeme: Lexeme) -> None:
        self._open = [*self._open[-_DEEPEST:], (lexeme.name, len(self.nodes))]
        self.nodes.append(lexeme)

    def close(self, lexeme: Lexeme) -> bool:
        """Marks that were left open inside the pair have no partner. No pair reaches out of braces."""
        for depth, (name, place) in reversed(list(enumerate(self._open))):
            opening = self.nodes[place]
            if name == lexeme.name and isinstance(opening, Lexeme):
                self.nodes[place:] = [Element(opening, self.nodes[place + 1 :], lexeme)]
                del self._open[depth:]
                return True
            if name == "brace":
                break
        return False


def nest(lexemes: Sequence[Lexeme]) -> list[Node]:
    """Each star or underscore is a mark of its own, so that **a** is two pairs and ***a** b* needs no rule."""
    tree = _Tree()
    for number, lexeme in enumerate(lexemes):
        if lexeme.role == Role.DELIMITER:
            before = lexemes[number - 1].text[-1] if number else ""
            after = lexemes[number + 1].text[0] if number + 1 < len(lexemes) else ""
            may_open, may_close = _sides(lexeme.text, before, after)
            for text in lexeme.text if lexeme.text[0] in "*_" else [lexeme.text]:
                single = Lexeme(text, Role.DELIMITER, text)
                may_close = may_close and tree.close(single)
                if not may_close:
                    tree.open(single) if may_open else tree.nodes.append(single)
        elif lexeme.role == Role.OPENING:
            tree.open(lexeme)
        elif lexeme.role != Role.CLOSING or not tree.close(lexeme):
            tree.nodes.append(lexeme)
    return tree.nodes


def _alone(lexeme: Lexeme, in_choice: bool) -> Iterator[Mark]:
    text, role, name = lexeme
    if name == "access_key":
        key = "&" if "&" in text else "_"
        yield from (Mark(key, Role.OPENING), Mark(without_access_key(text), Role.TEXT), Mark("", Role.CLOSING))
    elif role == Role.DELIMITER or text in ("[", "![", "]", "{", "}"):
        yield Mark(text, Role.TEXT)
    elif _IS_BLOCK(name):
        yield Mark(text, Role.LAYOUT)
    elif name == "style":
        yield Mark(text, Role.POINT)
    elif role in (Role.OPENING, Role.CLOSING) or (name == "count" and in_choice):
        yield Mark(text, Role.LITERAL, name)
    else:
        yield Mark(text, role, name)


def _is_carried_whole(element: Element) -> bool:
    opening, name = element.opening.text, element.opening.name
    if name == "brace":
        return bool(_IS_PLACEHOLDER(element.text)) if opening == "{" else not _TAKES_TEXT(opening)
    return bool(_IS_CODE(name) or _SAYS_NOT_TO_TRANSLATE(opening))


def _paired(element: Element, in_choice: bool) -> Iterator[Mark]:
    opening, children, closing = element
    if opening.text == "{" and children and _IS_CHOICE(children[0].text):
        yield Mark(element.text, Role.LITERAL, choice=element)
        return
    if _is_carried_whole(element):
        yield Mark(element.text, Role.LAYOUT if _IS_BLOCK(opening.name) else Role.LITERAL)
        return
    inside = list(marks_of(children, in_choice))
    is_punctuation = opening.text == "{" or closing.text == "]"
    if is_punctuation or (_IS_BLOCK(opening.name) and not _IS_UNIT(opening.name)):
        yield from (*_alone(opening, in_choice), *inside, *_alone(closing, in_choice))
    elif not any(mark.choice or (mark.role in (Role.TEXT, Role.ESCAPE) and mark.text.strip()) for mark in inside):
        yield Mark(element.text, Role.LITERAL)
    else:
        # A pair around other marks is a unit too, or else the search might move those out of it.
        is_stacked = len(children) == 1 and inside[0].role == Role.OPENING
        has_marks = inside[0].name == UNIT if is_stacked else any(mark.role in _PLACED for mark in inside)
        name = UNIT if has_marks or _IS_UNIT(opening.name) else ""
        yield from (Mark(opening.text, Role.OPENING, name), *inside, Mark(closing.text, Role.CLOSING, name))


def marks_of(nodes: Iterable[Node], in_choice: bool = False) -> Iterator[Mark]:
    """In the order of the line. Every opening has its closing, and the pairs nest."""
    for node in nodes:
        yield from _paired(node, in_choice) if isinstance(node, Element) else _alone(node, in_choice)
