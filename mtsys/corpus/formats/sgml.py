"""The test sets of NIST and WMT, in SGML or XML.

They are seldom well-formed: a segment may hold a bare `&` or `<`. So, as NIST's mteval does, this looks only for the
tags that it knows.
"""

import html
import re
from collections import Counter
from pathlib import Path

from decoder.base.errors import UserError
from decoder.base.lines import name_of
from mtsys.corpus.languages import tag_of
from mtsys.corpus.table import Heading, Role, Table, columns_of

_TAG = re.compile(r"<(/?)(srcset|refset|tstset|src|ref|hyp|supplemental|doc|seg)((?:\s[^<>]*)?)>", re.IGNORECASE)
_ATTRIBUTE = re.compile(r"""(\w+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s/]+))""")
_ENTITY = re.compile(r"&#?\w{1,8};")
_ROLES: dict[str, Role] = {"srcset": "source", "src": "source", "refset": "target", "ref": "target"}


def _attributes(tag: re.Match[str]) -> dict[str, str]:
    return {name.lower(): "".join(values) for name, *values in _ATTRIBUTE.findall(tag[3])}


def _heading(part: str, attributes: dict[str, str]) -> Heading:
    """References are told apart by who made them. A system's output is in the target language, and has no role."""
    role = _ROLES.get(part)
    code = attributes.get("lang") or attributes.get("srclang" if role == "source" else "trglang", "")
    maker = next((attributes[key] for key in ("refid", "translator", "system", "sysid") if key in attributes), "")
    return Heading(part if role == "source" else f"{part} {maker}".strip(), tag_of(code), role)


def read_sgml(path: Path, document: str) -> Table:
    def refusal(tag: re.Match[str], problem: str) -> UserError:
        line = document.count("\n", 0, tag.start()) + 1
        return UserError(f"{name_of(path)}, line {line}: {problem}. Copy the file again.")

    rows: dict[tuple[str, str], dict[Heading, str]] = {}
    part, opened = "", None  # such as refset; and the tag of the segment that is being read
    positions = Counter[tuple[str, Heading]]()  # which number the segments that have no id
    of_part, of_document = dict[str, str](), dict[str, str]()
    for tag in _TAG.finditer(document):
        closing, name = bool(tag[1]), tag[2].lower()
        if name == "seg" and (closing or tag[3].endswith("/")):
            opened, heading = opened or tag, _heading(part, of_document | of_part)
            doc = of_document.get("docid") or of_document.get("id", "")
            positions[doc, heading] += 1
            row = rows.setdefault((doc, _attributes(opened).get("id", str(positions[doc, heading]))), {})
            if heading in row:
                raise refusal(opened, "an earlier segment of the document has the same id")
            row[heading] = _ENTITY.sub(lambda entity: html.unescape(entity[0]), document[opened.end() : tag.start()])
            opened = None
        elif opened and name == "seg":
            break
        elif name == "seg":
            opened = tag
        elif name == "doc" and not closing and not opened:
            of_document = _attributes(tag)
        elif not closing and not opened:
            part, of_part = name, _attributes(tag)
    if opened:
        raise refusal(opened, "<seg> is not closed")
    columns = columns_of(list(rows.values()))
    columns = [column for column in columns if column.heading.role] or columns
    columns.sort(key=lambda column: column.heading.role != "source")
    return Table(path, columns, keys=list(rows))
