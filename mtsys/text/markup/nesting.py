"""Pairs the marks of a line into a tree, and settles what each pair means and what a mark without a partner does."""

from collections.abc import Iterable, Iterator

from mtsys.text.markup.lexemes import without_access_key
from mtsys.text.markup.marks import UNIT, Element, Mark, Role
from mtsys.text.scripts import pattern

_DEEPEST = 50
_PLACED = (Role.OPENING, Role.LITERAL, Role.SUFFIX)
_IS_BLOCK = pattern("""< (?:
    address | article | aside | blockquote | body | br | caption | center | d[dlt] | details | div | figcaption | figure
  | footer | form | h[1-6r] | head | header | html | item | legend | li | link | main | meta | nav | [ou]l | option | p
  | pre | quote | script | section | select | string | style | summary | table | tbody | t[dhr] | tfoot | thead | title
)""").fullmatch
_IS_UNIT = pattern("link | wiki_label | < (?: a | url | email | link | button | label | q | cite | abbr )").fullmatch
_IS_PUNCTUATION = pattern(r"[*_~=]+ | !?\[ | [{}]").fullmatch  # if it has no partner
_TAKES_TEXT = pattern(r"""\\ (?:
    emph | text(?!tt)[a-z]{0,2} | underline | (?: sub )* section | chapter | paragraph | title | caption | footnote
) \b""").match
_IS_CHOICE = pattern(r"\s* [\w.]+ \s* , \s* (?: plural | select | selectordinal ) \s* ,").match
# Such as {name}, {{ a.b }}, {n, number, integer}, { $name } and MDX's {/* comment */}.
_IS_PLACEHOLDER = pattern(r"""(?s) \{ (?:
    \s*+ \S* \s* | \{ .* \} | \s* [\w.]+ \s* , \s* [a-z]+ \s* (?: , .* )? | \s* (?: [$\#:.] | /\* ) .*
) \}""").fullmatch


def nest(lexemes: Iterable[Mark]) -> list[Mark | Element]:
    """Join each closing to the last opening of its name. Marks that are left open between them have no partner."""
    nodes: list[Mark | Element] = []
    waiting: list[tuple[int, Mark]] = []  # the openings that have no partner yet, with their places in `nodes`
    for lexeme in lexemes:
        names = (lexeme.name, "brace") if lexeme.role == Role.CLOSING else ()  # no pair reaches out of braces
        place, opening = next(((place, mark) for place, mark in reversed(waiting) if mark.name in names), (0, None))
        if opening and opening.name == lexeme.name:
            nodes[place:] = [Element(opening, nodes[place + 1 :], lexeme)]
            waiting = [(earlier, mark) for earlier, mark in waiting if earlier < place]
            continue
        if lexeme.role == Role.OPENING:
            waiting = [*waiting[-_DEEPEST:], (len(nodes), lexeme)]
        nodes.append(lexeme)
    return nodes


def _alone(mark: Mark, in_choice: bool) -> Iterator[Mark]:
    """Settle the role of a mark that has no partner."""
    if mark.name == "access_key":
        key = "&" if "&" in mark.text else "_"
        yield from (Mark(key, Role.OPENING), Mark(without_access_key(mark.text), Role.TEXT), Mark("", Role.CLOSING))
    elif _IS_PUNCTUATION(mark.text):
        yield Mark(mark.text, Role.TEXT)
    elif _IS_BLOCK(mark.name):
        yield Mark(mark.text, Role.LAYOUT)
    elif mark.name == "style":
        yield Mark(mark.text, Role.POINT)
    elif mark.role in (Role.OPENING, Role.CLOSING) or (mark.name == "count" and in_choice):
        yield mark._replace(role=Role.LITERAL)
    else:
        yield mark


def _is_carried_whole(element: Element) -> bool:
    opening = element.opening
    if opening.name == "brace":
        return bool(_IS_PLACEHOLDER(element.text)) if opening.text == "{" else not _TAKES_TEXT(opening.text)
    return opening.opens_code


def _paired(element: Element, in_choice: bool) -> Iterator[Mark]:
    opening, children, closing = element
    if opening.text == "{" and children and _IS_CHOICE(children[0].text):
        yield Mark(element.text, Role.LITERAL, choice=element)
        return
    if _is_carried_whole(element):
        yield Mark(element.text, Role.LAYOUT if _IS_BLOCK(opening.name) else Role.LITERAL)
        return
    inside = list(marks_of(children, in_choice))
    if opening.text == "{" or (_IS_BLOCK(opening.name) and not _IS_UNIT(opening.name)):
        yield from (*_alone(opening, in_choice), *inside, *_alone(closing, in_choice))
    elif not any(mark.choice or (mark.role in (Role.TEXT, Role.ESCAPE) and mark.text.strip()) for mark in inside):
        yield Mark(element.text, Role.LITERAL)
    else:
        # A pair around other marks is a unit too, or else the search might move those out of it.
        is_stacked = len(children) == 1 and inside[0].role == Role.OPENING
        has_marks = inside[0].name == UNIT if is_stacked else any(mark.role in _PLACED for mark in inside)
        name = UNIT if has_marks or _IS_UNIT(opening.name) else ""
        yield from (Mark(opening.text, Role.OPENING, name), *inside, Mark(closing.text, Role.CLOSING, name))


def marks_of(nodes: Iterable[Mark | Element], in_choice: bool = False) -> Iterator[Mark]:
    """Yield the marks in the order of the line, with their roles settled. Every opening has its closing."""
    for node in nodes:
        yield from _paired(node, in_choice) if isinstance(node, Element) else _alone(node, in_choice)
