"""Picks the source and the target out of a table: by name wherever it has names, and by position only otherwise."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from decoder.errors import UserError
from decoder.io.lines import name_of
from mtsys.corpus.languages import base_of, language_of, same_language, script_of
from mtsys.importers.file_languages import pair_in
from mtsys.importers.table import Column, Heading, Table

_HOW_TO_CHOOSE = "Choose two with `languages` or `columns` in the recipe, or with --source and --target, or --columns"


class NoSuchLanguage(UserError):
    pass


class Direction(NamedTuple):
    """What the user asks for. Where that is nothing, the file decides."""

    source: str | None = None  # a language
    target: str | None = None
    columns: Sequence[str | int] = ()  # the names of the two, or their numbers from 1


def parse_direction(option: str | None) -> Direction:
    """Parse a direction such as `de,en`, `Frage,Antwort` or `2,1`."""
    if option is None:
        return Direction()
    names = [name.strip() for name in option.split(",")]
    if len(names) != 2 or not all(names) or "0" in names:
        raise UserError(f"--columns {option}: expected two languages, names, or numbers from 1, such as de,en or 2,1.")
    source, target = map(language_of, names)
    if source and target and source != target:
        return Direction(source, target)
    return Direction(columns=[int(name) if name.isdecimal() else name for name in names])


@dataclass(frozen=True)
class ChosenSides:
    source: Column
    targets: list[Column]  # several, if a test set has several references
    notes: list[str]


def _listed(columns: Sequence[Column]) -> str:
    return ", ".join(column.heading.name or "(unnamed)" for column in columns)


def _are_one_language(variants: Sequence[Column]) -> bool:
    """Tell whether regions of a language can be one column: they share a script, and no row has two of them."""
    if len({script_of(str(column.heading.language)) for column in variants}) > 1:
        return False
    rows = zip(*(column.segments for column in variants), strict=True)
    return all(sum(map(bool, row)) <= 1 for row in rows)


def _merged(variants: Sequence[Column]) -> Column:
    tags = [str(column.heading.language) for column in variants]
    usual = script_of(base_of(tags[0])) == script_of(tags[0])
    heading = Heading("/".join(tags), base_of(tags[0]) if usual else tags[0])
    return Column(heading, list(map("".join, zip(*(column.segments for column in variants), strict=True))))


def _variants(columns: Sequence[Column], language: str) -> list[Column]:
    """List the columns that a language may mean: several if they are references, or if the tag leaves it open."""
    own = [column for column in columns if column.heading.language and same_language(column.heading.language, language)]
    exact = [column for column in own if column.heading.language == language]
    if "-" in language:
        written = [column for column in own if script_of(str(column.heading.language)) == script_of(language)]
        own = exact or written or [column for column in own if "-" not in str(column.heading.language)]
    if len({column.heading.language for column in own}) > 1 and _are_one_language(own):
        return [_merged(own)]
    return exact or own


def _by_language(table: Table, columns: Sequence[Column], language: str) -> list[Column]:
    own = _variants(columns, language)
    if len({column.heading.language for column in own}) > 1:
        raise UserError(f"{name_of(table.path)} has {_listed(own)}, and any could be '{language}'. Name one in full.")
    return own


def _distinct_languages(columns: Sequence[Column]) -> list[str]:
    """List the columns' languages. Regions that are read as one language count as one."""
    languages = []
    for tag in dict.fromkeys(filter(None, (column.heading.language for column in columns))):
        meant = _variants(columns, base_of(tag))[0]
        languages.append(tag if meant in columns else str(meant.heading.language))
    return list(dict.fromkeys(languages))


def _by_columns(table: Table, wanted: Sequence[str | int]) -> list[Column] | None:
    """Pick two columns by name or number.

    Return None if the file has no such columns, or if they are numbers and it names its languages.
    """
    has_languages = len(_distinct_languages(table.columns)) > 1
    found = []
    for name in wanted:
        if isinstance(name, int):
            found += table.columns[name - 1 : name] if not has_languages else []
        else:
            found += [column for column in table.columns if column.heading.name.casefold() == name.casefold()][:1]
    return found if len(found) == 2 else None


def _by_role(columns: Sequence[Column], role: str) -> list[Column]:
    """Pick the columns that have a role.

    `target` wins over `target notes`, but `reference 1` and `reference 2` go together.
    """
    own = [column for column in columns if column.heading.role == role]
    stems = [re.sub(r"[\W_]*\d+$|[\W_]+\w$", "", column.heading.name.lower()) for column in own]
    return [column for column, stem in zip(own, stems, strict=True) if stem == min(stems, key=len)]


def _named_sides(table: Table, columns: list[Column], direction: Direction) -> list[list[Column]]:
    """Return the columns of each side as far as languages and roles tell, and otherwise none."""
    wanted = [direction.source, direction.target]
    present = _distinct_languages(columns)
    sides = [_by_language(table, columns, language) if language else [] for language in wanted]
    if all(sides) and sides[0][0].heading == sides[1][0].heading:
        sides = [[], []]
    unnamed = [column for column in columns if not column.heading.language]
    for side, (language, role) in enumerate(zip(wanted, ("source", "target"), strict=True)):
        if sides[side]:
            continue
        if language and present and (len(present) > 1 or not unnamed):
            problem = f"has no '{language}': its languages are {', '.join(present)}"
            raise NoSuchLanguage(f"{name_of(table.path)} {problem}. Name two of them, or give another file.")
        free = [column for column in (unnamed if language else columns) if column not in sides[1 - side]]
        sides[side] = _by_role(free, role)
    taken = [str(side[0].heading.language) for side in sides if side]
    others = [tag for tag in present if tag not in taken]
    open_sides = sides.count([])
    if open_sides and len(others) > open_sides:
        raise UserError(f"{name_of(table.path)} has the languages {', '.join(present)}. {_HOW_TO_CHOOSE}.")
    if len(present) > 1:
        sides = [side or (_variants(columns, others.pop(0)) if others else []) for side in sides]
    return sides


def _is(asked: str | None, language: str) -> bool:
    return bool(asked and same_language(asked, language))


def _by_position(table: Table, columns: list[Column], direction: Direction) -> ChosenSides:
    """Pick the first two columns of text. If the file's name has two languages, they are taken to be in that order."""
    sides = columns[:2]
    asked = bool(direction.source or direction.target)
    pair = None if any(column.heading.language for column in sides) else pair_in(table.path.name)
    numbers = [table.columns.index(column) + 1 for column in sides]
    straight = crossed = False
    if pair:
        first, second = pair
        straight = not asked or _is(direction.source, first) or _is(direction.target, second)
        crossed = _is(direction.source, second) or _is(direction.target, first)
        if straight or crossed:
            sides = [sides[0].in_language(first), sides[1].in_language(second)]
    if crossed:
        sides, numbers = sides[::-1], numbers[::-1]
    taken = f"column {numbers[0]} is taken as the source and column {numbers[1]} as the target"
    reason = ", as its name suggests" if straight or crossed else ""
    note = (
        f"{name_of(table.path)} does not name its languages, so {taken}{reason}. `columns` or --columns can say which."
    )
    doubtful = len(columns) > 2 or crossed or (asked and not straight)
    return ChosenSides(sides[0], sides[1:], [note] if doubtful else [])


def choose_sides(table: Table, direction: Direction) -> ChosenSides:
    """Pick a table's source and target columns: by name, by language, by role, or else by position."""
    if direction.columns and (found := _by_columns(table, direction.columns)):
        return ChosenSides(found[0], found[1:], [])
    columns = [column for column in table.columns if column.is_text]
    if len(columns) < 2:
        has = "text in one column only" if columns else "no sentence pairs"
        raise UserError(f"{name_of(table.path)} has {has}. Give a file with both sides, or the two sides as two files.")
    if direction.source == direction.target:  # then the languages cannot tell the sides apart
        direction = Direction(columns=direction.columns)
    sources, targets = _named_sides(table, columns, direction)
    if direction.columns and not (sources and targets and (direction.source or direction.target)):
        asked = " and ".join(map(repr, direction.columns))
        problem = f"the columns {asked} cannot be picked from {_listed(table.columns)}"
        raise UserError(f"{name_of(table.path)}: {problem}. Give two names, or numbers if it names no languages.")
    if not sources and not targets:
        return _by_position(table, columns, direction)
    rest = [column for column in columns if column not in sources + targets]
    if not (sources and targets) and len(rest) != 1:
        raise UserError(f"{name_of(table.path)} has the columns {_listed(columns)}. {_HOW_TO_CHOOSE}.")
    sources, targets = sources or rest, targets or rest
    mixed = [column.heading.name for column in (sources[0], targets[0]) if column not in columns]
    notes = [f"{name_of(table.path)}: {name} are read as one language." for name in mixed]
    return ChosenSides(sources[0], targets, notes)
