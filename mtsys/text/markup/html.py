"""Reads one tag of HTML or XML, with Python's own parser."""

import re
from html.parser import HTMLParser
from itertools import islice

from mtsys.text.markup.marks import Mark, Role

_MOST_BRACKETS = 10  # that is, > in the values of attributes
_IS_CODE = re.compile("code|kbd|samp|tt|var|pre|script|style|math|svg|img|xliff:g|ph|bpt|ept").fullmatch
_NAME = re.compile(r"([\w:-]+)(\.[\w.-]*|=.*)?")  # as in <b>, WebVTT's <c.loud> and Unity's <color=red>
_IS_ATTRIBUTE = re.compile(r"[\w:@.-]+").fullmatch


class _TagReader(HTMLParser):
    """The parser takes almost anything for a tag, as browsers do. This refuses prose such as x<y, but z>3."""

    mark: Mark | None = None

    def _found(self, tag: str, attrs: list[tuple[str, str | None]], role: Role) -> None:
        values = {key: (value or "").split() for key, value in attrs}
        has_free_text = tag.partition(".")[0] == "v" or "=" in tag  # a speaker's name, or a value
        if (name := _NAME.fullmatch(tag)) and (has_free_text or all(map(_IS_ATTRIBUTE, values))):
            is_kept = values.get("translate") == ["no"] or "notranslate" in values.get("class", ())
            self.mark = Mark("", role, "<" + name[1], opens_code=is_kept or bool(_IS_CODE(name[1])))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._found(tag, attrs, Role.OPENING)

    def handle_startendtag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._found(tag, attrs, Role.LITERAL)

    def handle_endtag(self, tag: str) -> None:
        self._found(tag, [], Role.CLOSING)


def leading_tag(text: str) -> Mark | None:
    """Return the tag that the text begins with, if it does. Its quotes may be escaped, as in a string."""
    for bracket in islice(re.finditer(">", text), _MOST_BRACKETS):
        tag = text[: bracket.end()]
        reader = _TagReader()
        reader.feed("<" + tag[1:].replace("<", "?").replace('\\"', '"'))  # with no other <, it finds no later tag
        if reader.mark:
            return reader.mark._replace(text=tag)
    return None
