"""The test sets of NIST and WMT, in SGML or XML.

They are seldom well-formed: a segment may hold a bare `&` or `<`. So, as NIST's mteval does, this looks only for the
tags that it knows.
"""

import html
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from decoder.errors import UserError
from decoder.io.lines import name_of
from mtsys.corpus.languages import tag_of
from mtsys.importers.table import Heading, Role, Table, columns_of, left_out

_TAG = re.compile(r"<(/?)(srcset|refset|tstset|src|ref|hyp|supplemental|doc|seg)((?:\s[^<>]*)?)>", re.IGNORECASE)
_ATTRIBUTE = re.compile(r"""(\w+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s/]+))""")
_ENTITY = re.compile(r"&#?\w{1,8};")
_ROLES: dict[str, Role] = {"srcset": "source", "src": "source", "refset": "target", "ref": "target"}

_Rows = dict[tuple[str, str], dict[Heading, str]]  # by document and segment


def _attributes(tag: re.Match[str]) -> dict[str, str]:
    return {name.lower(): "".join(values) for name, *values in _ATTRIBUTE.findall(tag[3])}


def _heading(part: str, attributes: dict[str, str]) -> Heading:
    """Make a column's heading.

    References are told apart by who made them. A system's output is in the target language, and has no role.
    """
    role = _ROLES.get(part)
    code = attributes.get("lang") or attributes.get("srclang" if role == "source" else "trglang", "")
    maker = next((attributes[key] for key in ("refid", "translator", "system", "sysid") if key in attributes), "")
    return Heading(part if role == "source" else f"{part} {maker}".strip(), tag_of(code), role)


def _references(row: dict[Heading, str]) -> dict[Heading, str]:
    """Return a row's references that are not empty, if it is from WMT's XML.

    NIST's are in a file of their own, where every line counts.
    """
    return {heading: text for heading, text in row.items() if heading.name.split()[:1] == ["ref"] and text.strip()}


def _table(path: Path, rows: _Rows, in_suites: set[tuple[str, str]]) -> Table:
    """Make a table of the segments that sacreBLEU scores.

    Where the fullest reference has a gap, another translator's fills it.
    """
    rows = {key: row for key, row in rows.items() if key not in in_suites}
    sizes = Counter(heading for row in rows.values() for heading in _references(row))
    unreferenced = {key for key, row in rows.items() if sizes and not _references(row)}
    rows = {key: row for key, row in rows.items() if key not in unreferenced}
    fullest = [heading for heading, size in sizes.items() if size == max(sizes.values())]
    for row in rows.values():
        given = _references(row)
        row |= {heading: next(iter(given.values())) for heading in fullest if heading not in given}
    columns = columns_of(list(rows.values()))
    columns = [column for column in columns if column.heading.role] or columns
    columns.sort(key=lambda column: column.heading.role != "source")
    counts = [("segments of test suites", len(in_suites)), ("segments with no reference", len(unreferenced))]
    return Table(path, columns, left_out(path, counts), list(rows), in_suites | unreferenced)


def read_sgml(path: Path, document: str) -> Table:
    def refusal(tag: re.Match[str], problem: str) -> UserError:
        line = document.count("\n", 0, tag.start()) + 1
        return UserError(f"{name_of(path)}, line {line}: {problem}. Copy the file again.")

    rows = _Rows()
    in_suites = set[tuple[str, str]]()
    part = ""  # such as refset
    opened = None  # the tag of the segment that is being read
    positions = Counter[tuple[str, Heading]]()  # which number the segments that have no id
    of_part = dict[str, str]()
    of_document = dict[str, str]()
    for tag in _TAG.finditer(document):
        closing = bool(tag[1])
        name = tag[2].lower()
        if name == "seg" and (closing or tag[3].endswith("/")):
            opened = opened or tag
            heading = _heading(part, of_document | of_part)
            doc = of_document.get("docid") or of_document.get("id", "")
            positions[doc, heading] += 1
            key = doc, _attributes(opened).get("id", str(positions[doc, heading]))
            if "testsuite" in of_document:
                in_suites.add(key)
            row = rows.setdefault(key, {})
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
            part = name
            of_part = _attributes(tag)
    if opened:
        raise refusal(opened, "<seg> is not closed")
    return _table(path, rows, in_suites)


def in_common(tables: Sequence[Table]) -> list[Table]:
    """Leave out of every file of a test set the segments that any of them leaves out."""
    unscored = {key for table in tables for key in table.unscored}

    def without(table: Table) -> Table:
        kept = [row for row, key in enumerate(table.keys) if key not in unscored]
        columns = [replace(column, segments=[column.segments[row] for row in kept]) for column in table.columns]
        return replace(table, columns=columns, keys=[table.keys[row] for row in kept])

    return [without(table) if unscored and table.keys else table for table in tables]
