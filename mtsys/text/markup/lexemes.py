"""Cuts a line into text and the marks of HTML, Markdown, message formats, subtitles, LaTeX and string literals.

Each kind of mark is a row of one table, which says only how it is spelt and what role it plays. Which marks belong
together is for `nesting.py`. Repeats are bounded or stop at the next mark, so that no line takes quadratic time.
"""

import html
import unicodedata
from collections.abc import Iterator
from enum import StrEnum
from functools import cache
from typing import NamedTuple

import regex

from mtsys.text.literals import ADDRESS, PATH, TAG
from mtsys.text.scripts import LETTER, pattern
from mtsys.text.spelling import Speller

WRAPPED, BROKEN = "\u2028", "\u2029"  # a line break that may be inside a sentence, and one that ends it


class Role(StrEnum):
    """The value is the character that stands for such a mark in a masked line."""

    TEXT = ""
    LITERAL = "\1"  # takes the place of a word, and the search places it
    OPENING = "\2"
    CLOSING = "\3"
    POINT = "\4"  # lies between two words, at the same point of the translation
    SPACE = "\5"  # as a point, in place of a space
    SUFFIX = "\6"  # follows the translation of the word before it
    LAYOUT = "\7"  # stays where it is, and the text on either side is translated apart
    NEWLINE = "\x0e"  # a space or layout, as the text around it shows
    ESCAPE = "\x0f"  # another way to write a character
    DELIMITER = "\x10"  # opens or closes, as * does


class Lexeme(NamedTuple):
    text: str
    role: Role
    name: str = ""  # what an opening and its closing have in common; for an escape, its character


_BBCODE = "b | i | u | s | url | email | img | color | size | font | quote | code | center | sub | sup | spoiler"
_DESTINATION = r"""\( \s* (?: <[^<>]*+> | (?: \\. | [^\s()] | \( [^\s()]*+ \) ){0,5000}+ )
    (?: \s+ (?: " (?: \\. | [^"] ){0,500}+ " | '[^']{0,500}+' | \([^()]{0,500}+\) ) )? \s* \)"""
_CONTROL = r"(?: \x1b | \\ (?: 033 | x1[bB] | u001[bB] | e ) ) \["

# The first row that fits wins.
_TABLE: dict[str, tuple[Role, str]] = {
    # HTML, XML and their like
    "comment": (Role.LAYOUT, r"<!-- (?: (?!<!--) . )*? --> | <!\[CDATA\[ | \]\]> | <[?!] [A-Za-z] [^<>]*+ >"),
    "autolink": (Role.LITERAL, r"< (?: [A-Za-z][\w+.-]{1,31} :// | mailto: | [\w.+-]{1,64} @ ) [^\s<>]*+ >"),
    "cue_time": (Role.POINT, r"< \d+ : [\d:.]++ >"),
    "tag": (Role.OPENING, rf"""{TAG} | < [a-z]++ (?: = | [ ][\w-]++ = \\" ) [^<>]{{1,2000}}+ > | <v[ .][^<>]{{1,99}}+ >
        | &lt; /? [A-Za-z]\w*+ (?: [ ] [\w-]++ = (?: (?!&[lg]t;) [^<>] ){{1,500}}+ )? [ ]?/? (?: &gt; | > )
        | \[ /? (?i: {_BBCODE} ) (?: = [^\[\]]{{1,2000}}+ )? \] (?! {_DESTINATION} (?!\[/) )"""),
    "entity": (Role.ESCAPE, r"& (?: amp; )* (?: [A-Za-z][A-Za-z0-9]{1,31} | \#[0-9]{1,7} | \#[xX]\p{AHex}{1,6} ) ;"),
    # Colours of terminals, and styles of subtitles
    "style_end": (Role.CLOSING, rf"{_CONTROL} 0? m | \{{ \\ [ibus] 0 \}}"),
    "style": (Role.OPENING, rf"{_CONTROL} [0-9;]*+ [A-Za-z] | \{{ \\ \d? [a-z] [^{{}}]{{0,200}}+ \}}"),
    # Markdown
    "code": (Role.LITERAL, r"(?<!`) (?P<ticks> `++ ) (?: [^`] | (?! (?P=ticks) (?!`) ) `++ ){1,5000}+ (?P=ticks)"),
    "formula": (Role.LITERAL, r"\$\$ [^$]++ \$\$ | (?<![\w$]) \$ (?![\s{(]) [^$]{1,500}+ (?<!\s) \$ (?![\w{(])"),
    "footnote": (Role.SUFFIX, r"\[\^ [^\s\[\]]++ \]"),
    "wiki_link": (Role.LITERAL, r"!? \[\[ [^\[\]|]++ \]\] (?!\() | \[! [A-Za-z]++ \]"),
    "wiki_label": (Role.OPENING, r"\[\[ [^\[\]|]++ \| (?= [^\[\]]++ \]\] )"),
    "wiki_label_end": (Role.CLOSING, r"\]\] (?<= \[\[ [^\[\]|]{1,500} \| [^\[\]]{1,500} \]\] )"),
    "bracket": (Role.OPENING, r"\[ | !\[ (?! [\^/] ) (?= [^\]]{0,500}+ \] [(\[] )"),
    "bracket_end": (Role.CLOSING, rf"\] (?: {_DESTINATION} | \[ (?![\^/]) [^\[\]]{{0,200}}+ \] (?!\() )?"),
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
    "delimiter": (Role.DELIMITER, r"\*++ | _++ | ~~(?!~) | (?<![\w=]) == (?=\w) | (?<=\S) == (?![\w=])"),
}  # fmt: skip
_TAG_NAME = pattern(r"(?: [<\[] | &lt; ) (?P<closes> /? ) (?P<name> [\w:-]* )")
_END_OF_ADDRESS = pattern(r"(?<= (?: / | ^www\. ) [^\\]* ) \\[nrt] | [_~]+ $ | [\0-\x1f]")

may_have_markup = pattern(rf"[\0-\x1b<&\\*_~`\[\]{{}}$|{WRAPPED}{BROKEN}] | '' | == | ::: | !!!").search


@cache
def _any_lexeme() -> "regex.Pattern[str]":
    """It is slow to compile, and plain text does not need it."""
    return pattern("(?s)" + "|".join(f"(?P<{kind}> {source} )" for kind, (_, source) in _TABLE.items()))


def _tag(text: str) -> Lexeme:
    found = _TAG_NAME.match(text)
    assert found
    stands_alone = text.endswith(("/>", "/&gt;"))
    role = Role.LITERAL if stands_alone else Role.CLOSING if found["closes"] else Role.OPENING
    return Lexeme(text, role, "<" + found["name"].lower())


def _escape(text: str, before: str, after: str) -> Lexeme:
    """Letters and punctuation belong to their words. Symbols are carried."""
    if text.startswith("&"):
        character = html.unescape("&" + text[1:].replace("amp;", "")) if text != "&amp;" else "&"
    else:
        character = chr(int(text[2:], 16)) if text.startswith("\\u") else text[-1]
    category = unicodedata.category(character) if len(character) == 1 else "S"
    if character in ("\n", "\r", "\t"):
        return Lexeme(text, Role.LAYOUT)
    if category == "Zs" and not before.isdigit():
        return Lexeme(text, Role.SPACE)
    inside_word = before.isalpha() and after.isalpha()
    if (category[0] in "LMP" or category == "Cf") and (character != "&" or inside_word):
        return Lexeme(text, Role.ESCAPE, character)
    return Lexeme(text, Role.LITERAL)


def scan(line: str, source: Speller) -> Iterator[Lexeme]:
    """The texts of the lexemes make up the line."""
    position, is_table_row = 0, line.strip().startswith("|") and line.strip().endswith("|")
    while match := _any_lexeme().search(line, position):
        text, kind = match[0], str(match.lastgroup)
        lexeme = Lexeme(text, _TABLE[kind][0], kind.removesuffix("_end"))
        if kind == "tag":
            lexeme = _tag(text)
        elif lexeme.role == Role.ESCAPE and text in source.known:  # the training text was escaped too
            lexeme = Lexeme(text, Role.LITERAL)
        elif lexeme.role == Role.ESCAPE:
            lexeme = _escape(text, line[match.start() - 1 : match.start()], line[match.end() : match.end() + 1])
        elif kind == "address" and (end := _END_OF_ADDRESS.search(text, 1)):
            lexeme = Lexeme(text[: end.start()], Role.TEXT)
        elif kind == "access_key":
            is_word = source.usual(without_access_key(text)) in source.known
            lexeme = Lexeme(text, Role.TEXT, kind if is_word else "")
        elif kind == "bar" and is_table_row:
            lexeme = Lexeme(text, Role.LAYOUT)
        if match.start() > position:
            yield Lexeme(line[position : match.start()], Role.TEXT)
        yield lexeme
        position = match.start() + len(lexeme.text)
    if position < len(line):
        yield Lexeme(line[position:], Role.TEXT)


def without_access_key(word: str) -> str:
    """A menu marks the letter that chooses an item: &Open, E&xit or _Save."""
    return word.replace("&", "").replace("_", "")
