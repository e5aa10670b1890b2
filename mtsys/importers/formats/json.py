"""JSON Lines, and JSON with a list of records."""

import json
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from decoder.errors import UserError
from decoder.io.lines import name_of
from mtsys.corpus.languages import base_of
from mtsys.importers.formats.delimited import MAX_COLUMNS
from mtsys.importers.headings import described, find_header, heading_of, table_of
from mtsys.importers.table import Column, Table, cleaned

_BETWEEN = re.compile(r"[\s,\ufeff]*")
_MOST_ITEMS = 9  # that are read of a list whose key names no side, since it may be an embedding


def _values(path: Path, text: str) -> Iterator[object]:
    """Yield the JSON values one after another, however they are spread over lines.

    Python writes NaN for what is missing.
    """
    decoder = json.JSONDecoder(strict=False, parse_constant=lambda _: None)
    position = 0
    while (between := _BETWEEN.match(text, position)) and (position := between.end()) < len(text):
        try:
            value, position = decoder.raw_decode(text, position)
        except (ValueError, RecursionError) as error:
            line = text.count("\n", 0, getattr(error, "pos", position)) + 1
            problem = f"not valid JSON ({getattr(error, 'msg', 'too deep or too large')})"
            advice = "Give one object on each line, with double quotes, and no comments or code fences"
            raise UserError(f"{name_of(path)}, line {line}: {problem}. {advice}.") from None
        yield value


def _records(values: list[object]) -> list[object]:
    """Return the records among a file's values. A lone value may be the list of records, or an object around it."""
    inner = list(values[0].values()) if isinstance(values[0], dict) else values
    lists = [each for each in inner if isinstance(each, list) and each and isinstance(each[0], dict | list)]
    return lists[0] if len(values) == len(lists) == 1 else values


def _segment(value: object) -> str:
    return cleaned(str(value)) if type(value) in (str, int, float) else ""


def _fields(record: object) -> Iterator[tuple[str, str]]:
    """Yield a record's keys and texts.

    It looks one level down, as in {"translation": {"de": …}}, {"de": {"text": …}} and {"references": […]}.
    """
    if not isinstance(record, dict):
        return
    for key, value in record.items():
        if isinstance(value, dict):
            outer = heading_of(key)
            has_languages = all(heading_of(inner).language for inner in value)
            is_one_side = outer.language or (outer.role and not has_languages)
            for inner, text in value.items():
                yield f"{key} {inner}" if is_one_side else inner, _segment(text)
        elif isinstance(value, list):
            name = key.removesuffix("s")
            is_text = heading_of(name).names_a_side and all(isinstance(item, str | None) for item in value)
            items = value[:MAX_COLUMNS] if is_text else value[:_MOST_ITEMS]
            yield from ((f"{name} {number}", _segment(item)) for number, item in enumerate(items, 1))
        else:
            yield key, _segment(value)


def _order(column: Column) -> tuple[bool, str]:
    """Return a column's place in the order.

    The order of keys means nothing, so the direction is into English, or else alphabetical.
    """
    language = column.heading.language or ""
    return base_of(language) == "en", language


def read_records(path: Path, text: str, names: Collection[str]) -> Table:
    """Read JSON records as a table, with a column for each key."""
    records = _records(list(_values(path, text if "\n" in text else text.replace("\r", "\n"))))
    if all(isinstance(record, list) for record in records):
        rows = [list(map(_segment, record[:MAX_COLUMNS])) for record in records if isinstance(record, list)]
        return table_of(path, rows, find_header(rows, names))
    fields = [dict(_fields(record)) for record in records]
    keys = list(dict.fromkeys(key for record in fields for key in record))
    is_dictionary = len(records) == 1 and len(keys) > 2 and sum(heading_of(key).names_a_side for key in keys) < 2
    if len(keys) > MAX_COLUMNS or is_dictionary:
        advice = 'Give a record for each pair, such as {"de": "Hund", "en": "dog"}'
        raise UserError(f"{name_of(path)} is JSON, but not a list of sentence pairs. {advice}.")
    columns = described(list(map(_segment, keys)), [[record.get(key, "") for record in fields] for key in keys])
    keys_are_languages = all(column.heading.name in keys for column in columns)
    return Table(path, sorted(columns, key=_order) if keys_are_languages else columns)
