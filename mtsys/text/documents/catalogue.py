"""Parses gettext's PO files. polib reads them, but for escapes by number and the meaning of plural forms."""

import gettext
import re
from pathlib import Path
from typing import TYPE_CHECKING

from decoder.errors import UserError
from decoder.io.lines import name_of

if TYPE_CHECKING:
    import polib

_NOT_A_LINE_END = re.compile("[\v\f\x1c-\x1e\x85\u2028\u2029]")  # though polib would end one there
_ESCAPE = re.compile(r"\\(?:([0-7]{1,3})|x([0-9A-Fa-f]+)|.)")
_FIRST_BYTE = 0x10FF00  # an escaped byte passes through polib as a private character, from this one on
_BYTES = re.compile("([\U0010ff00-\U0010ffff]+)")


def _stand_in(escape: re.Match[str]) -> str:
    if escape[1] or escape[2]:
        return chr(_FIRST_BYTE + (int(escape[1], 8) if escape[1] else int(escape[2][-2:], 16)) % 256)
    return "\a" if escape[0] == r"\a" else escape[0]


def _with_bytes_read(text: str, charset: str) -> str:
    """Decode a text's escaped bytes. Several may make one character, perhaps with a letter after them."""
    if len(parts := _BYTES.split(text)) == 1:
        return text
    pieces = (
        bytes(ord(each) - _FIRST_BYTE for each in part) if number % 2 else part.encode(charset)
        for number, part in enumerate(parts)
    )
    return b"".join(pieces).decode(charset)


def forms_by_count(plural_forms: str) -> list[int]:
    """Return the number of the form for each count from 0 to 1,000. With no valid rule, they are as in English."""
    rule = re.search(r"\bplural\s*=([^;]+)", plural_forms)
    try:
        return list(map(gettext.c2py(rule[1] if rule else "n != 1"), range(1001)))
    except (ValueError, ZeroDivisionError, RecursionError):
        return forms_by_count("")


def singular_form(plural_forms: str) -> int:
    """Return the number of the form for a count of 1, which translates the msgid."""
    return forms_by_count(plural_forms)[1]


def parse_po(path: Path, document: str) -> "polib.POFile":
    import polib

    lines = (_NOT_A_LINE_END.sub(" ", line) + "\n" for line in re.split("\r\n?|\n", document))
    try:
        catalogue = polib.pofile(_ESCAPE.sub(_stand_in, "".join(lines)))
    except (OSError, ValueError, LookupError) as error:
        raise UserError(f"{name_of(path)}: not a valid PO file. {error}. Check it with msgfmt.") from None
    declared = re.search(r"charset=(?!CHARSET)([\w.:-]+)", catalogue.metadata.get("Content-Type", ""))
    charset = declared[1] if declared else "utf-8"
    for entry in catalogue:
        try:
            for name in ("msgid", "msgid_plural", "msgstr"):
                setattr(entry, name, _with_bytes_read(getattr(entry, name), charset))
            entry.msgstr_plural = {form: _with_bytes_read(text, charset) for form, text in entry.msgstr_plural.items()}
        except (UnicodeError, LookupError):
            problem = f"the entry has escaped bytes that are not valid {charset}"
            raise UserError(f"{name_of(path)}, line {entry.linenum}: {problem}. Check it with msgfmt.") from None
    return catalogue
