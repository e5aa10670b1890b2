"""Cuts a line into text and the marks of HTML, Markdown, message formats, subtitles, LaTeX and string literals.

Libraries read Markdown and HTML. Each other kind of mark is a row of one table, which says only how it is spelt and
what role it plays. Which marks belong together is for `nesting.py`. Repeats are bounded or stop at the next mark, so
that no line takes quadratic time.
"""

import html
import unicodedata
from collections.abc import Iterator
from functools import cache

import regex

from mtsys.text.literals import ADDRESS, PATH
from mtsys.text.markup.html import leading_tag
from mtsys.text.markup.markdown import DESTINATION, inline_marks
from mtsys.text.markup.marks import BROKEN, WRAPPED, Mark, Role
from mtsys.text.scripts import LETTER, pattern
from mtsys.text.spelling import Speller

_LONGEST_TAG = 10_000  # characters
_BBCODE = "b | i | u | s | url | email | img | color | size | font | quote | code | center | sub | sup | spoiler"
_CONTROL = r"(?: \x1b | \\ (?: 033 | x1[bB] | u001[bB] | e ) ) \["

# The first row that fits wins.
_TABLE: dict[str, tuple[Role, str]] = {
    # HTML, XML and their like
    "comment": (Role.LAYOUT, r"<!-- (?: (?!<!--) . )*? --> | <!\[CDATA\[ | \]\]> | <[?!] [A-Za-z] [^<>]*+ >"),
    "cue_time": (Role.POINT, r"< \d+ : [\d:.]++ >"),
    "tag": (Role.TEXT, r"< (?= /? [A-Za-z] )"),
    "escaped_tag": (Role.TEXT, r"""&lt; /? [A-Za-z]\w*+ (?: [ ] [\w-]++ = (?: (?!&[lg]t;) [^<>] ){1,500}+ )? [ ]?/?
        (?: &gt; | > )"""),
    "numbered_tag": (Role.OPENING, r"< \d++ >"),
    "numbered_tag_end": (Role.CLOSING, r"</ \d++ >"),
    "bbcode": (Role.TEXT, rf"""\[ /? (?i: {_BBCODE} ) (?: = [^\[\]]{{1,2000}}+ )? \] (?! {DESTINATION} (?!\[/) )"""),
    "entity": (Role.ESCAPE, r"& (?: amp; )* (?: [A-Za-z][A-Za-z0-9]{1,31} | \#[0-9]{1,7} | \#[xX]\p{AHex}{1,6} ) ;"),
    # Colours of terminals, and styles of subtitles
    "style_end": (Role.CLOSING, rf"{_CONTROL} 0? m | \{{ \\ [ibus] 0 \}}"),
    "style": (Role.OPENING, rf"{_CONTROL} [0-9;]*+ [A-Za-z] | \{{ \\ \d? [a-z] [^{{}}]{{0,200}}+ \}}"),
    # What editors and web sites add to Markdown
    "formula": (Role.LITERAL, r"\$\$ [^$]++ \$\$ | (?<![\w$]) \$ (?![\s{(]) [^$]{1,500}+ (?<!\s) \$ (?![\w{(])"),
    "footnote": (Role.SUFFIX, r"\[\^ [^\s\[\]]++ \]"),
    "wiki_link": (Role.LITERAL, r"!? \[\[ [^\[\]|]++ \]\] (?!\() | \[! [A-Za-z]++ \]"),
    "wiki_label": (Role.OPENING, r"\[\[ [^\[\]|]++ \| (?= [^\[\]]++ \]\] )"),
    "wiki_label_end": (Role.CLOSING, r"\]\] (?<= \[\[ [^\[\]|]{1,500} \| [^\[\]]{1,500} \]\] )"),
    "highlight": (Role.OPENING, r"(?<![\w=]) == (?=\w)"),
    "highlight_end": (Role.CLOSING, r"(?<=\S) == (?![\w=])"),
    "cut_link": (Role.LITERAL, r"\] (?: \( [^\s()]++ \) | \[ (?![\^/]) [^\[\]]*+ \] (?!\() )"),  # begun a line before
    "container": (Role.LAYOUT, rf"(?<![^\n{WRAPPED}]) (?: ::: | !!![ ](?=[a-z]) ) [^\n{WRAPPED}]*+"),
    # Templates and messages
    "template": (Role.LITERAL, r"""\{% [^{}]{0,500} %\} | <% [^<>]{0,500} %> | \$ t? \( [\w.:]++ \)
        | % (?: < \w++ > | \( \w++ \) | [-+]? \.? \* (?:\.\*)? ) [a-z] | '[{}]' | __ [a-z]++ __ (?!\w)
        | (?<![\w*.!?]) \* \. \w++ | [\0-\x08\x0e-\x1b]"""),
    "brace": (Role.OPENING, r"(?: [$%] | \\ [a-z]{2,30}+ \*? (?: \[ [^\[\]]{0,200}+ \] )? )? \{"),
    "brace_end": (Role.CLOSING, r"\}"),
    "count": (Role.TEXT, r"\# (?![A-Za-z])"),
    "access_key": (Role.TEXT, r"(?<!\w) (?: \p{L}*+ & (?=\p{Ll}) | & | _ (?![^_]*+_) ) \p{L}++ (?![\w;])"),
    # Addresses are text to the tokeniser, but nothing inside them is a mark.
    "address": (Role.TEXT, rf"(?: \G | (?<!{LETTER}) ) (?: {ADDRESS} | {PATH} )"),
    # Layout, and the escapes of string literals
    "newline": (Role.NEWLINE, rf"\r?\n | [{WRAPPED}] | (?: \\r )? \\n | \\N"),
    "tab": (Role.LAYOUT, rf"[\t{BROKEN}] | \\t | \\r (?!\p{{Ll}})"),
    "bar": (Role.TEXT, r"\|"),
    "escape": (Role.ESCAPE, r"""\\u \p{AHex}{4} | \\ ["'] | (?<=\w) \\_ (?=\w) | (?<=\p{L}) '' (?=\p{L})"""),
    "command": (Role.LITERAL, r"\\ (?: [[:punct:]] | [a-zA-Z]++ )"),
}  # fmt: skip
_HAS_MARKDOWN = pattern(r"[*_~`\[<]").search
_MARKDOWN_SYNTAX = pattern(r"[*_~\[\]] | : (?!//)")  # the colon would make an autolink of <xliff:g>
_END_OF_ADDRESS = pattern(r"(?<= (?: / | ^www\. ) [^\\]* ) \\[nrt] | [_~]+ $ | [\0-\x1f]")

may_have_markup = pattern(rf"[\0-\x1b<&\\*_~`\[\]{{}}$|{WRAPPED}{BROKEN}] | '' | == | ::: | !!!").search


@cache
def _any_lexeme() -> "regex.Pattern[str]":
    """Compile the table when it is first needed, since that is slow and plain text does without."""
    return pattern("(?s)" + "|".join(f"(?P<{kind}> {source} )" for kind, (_, source) in _TABLE.items()))


def _escape(text: str, before: str, after: str) -> Mark:
    """Read an escaped character. Letters and punctuation belong to their words, and symbols are carried."""
    if text.startswith("&"):
        character = html.unescape("&" + text[1:].replace("amp;", "")) if text != "&amp;" else "&"
    else:
        character = chr(int(text[2:], 16)) if text.startswith("\\u") else text[-1]
    category = unicodedata.category(character) if len(character) == 1 else "S"
    if character in ("\n", "\r", "\t"):
        return Mark(text, Role.LAYOUT)
    if category == "Zs" and not before.isdigit():
        return Mark(text, Role.SPACE)
    inside_word = before.isalpha() and after.isalpha()
    if (category[0] in "LMP" or category == "Cf") and (character != "&" or inside_word):
        return Mark(text, Role.ESCAPE, character)
    return Mark(text, Role.LITERAL)


def _lexeme(found: "regex.Match[str]", source: Speller) -> Mark:
    """Make a mark of what a row of the table has found. Its text begins there, but may be longer or shorter."""
    line = found.string
    text = found[0]
    kind = str(found.lastgroup)
    role, _ = _TABLE[kind]
    if kind == "tag":
        return leading_tag(line[found.start() : min(found.start() + _LONGEST_TAG, found.endpos)]) or Mark(text, role)
    if kind in ("escaped_tag", "bbcode"):
        as_html = html.unescape(text) if kind == "escaped_tag" else f"<{text[1:-1].partition('=')[0]}>"
        return (leading_tag(as_html) or Mark("", Role.LITERAL))._replace(text=text)
    if kind == "cut_link":  # with no name, so that Markdown's parser may still find its beginning
        return Mark(text, role)
    if role == Role.ESCAPE and text in source.known:  # the training text was escaped too
        return Mark(text, Role.LITERAL)
    if role == Role.ESCAPE:
        return _escape(text, line[found.start() - 1 : found.start()], line[found.end() : found.end() + 1])
    if kind == "address" and (end := _END_OF_ADDRESS.search(text, 1)):
        return Mark(text[: end.start()], role, kind)
    if kind == "access_key" and source.usual(without_access_key(text)) not in source.known:
        return Mark(text, role)
    if kind == "bar" and line.strip()[0] == line.strip()[-1] == "|":  # in the row of a table
        return Mark(text, Role.LAYOUT)
    return Mark(text, role, kind.removesuffix("_end"))


def _by_table(line: str, start: int, end: int, source: Speller) -> Iterator[Mark]:
    """Cut a stretch of the line into text and the marks that are not Markdown's."""
    while found := _any_lexeme().search(line, start, end):
        if found.start() > start:
            yield Mark(line[start : found.start()], Role.TEXT)
        lexeme = _lexeme(found, source)
        yield lexeme
        start = found.start() + len(lexeme.text)
    if start < end:
        yield Mark(line[start:end], Role.TEXT)


def scan(line: str, source: Speller) -> Iterator[Mark]:
    """Yield marks whose texts make up the line.

    Markdown's parser is shown the line without the stars and brackets of named marks, such as *.txt and [b]. What it
    finds then comes first, since code and the address of a link may hold anything.
    """
    done = 0
    if _HAS_MARKDOWN(line):
        others = _by_table(line, 0, len(line), source)
        shown = "".join(_MARKDOWN_SYNTAX.sub("-", each.text) if each.name else each.text for each in others)
        for start, end, mark in inline_marks(shown):
            yield from _by_table(line, done, start, source)
            yield mark._replace(text=line[start:end])
            done = end
    yield from _by_table(line, done, len(line), source)


def without_access_key(word: str) -> str:
    """Remove the sign by which a menu marks the letter that chooses an item: &Open, E&xit or _Save."""
    return word.replace("&", "").replace("_", "")
