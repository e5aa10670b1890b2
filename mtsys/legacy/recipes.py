"""Keeps the meaning of recipes that were written for earlier releases."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from mtsys.corpus.languages import UNKNOWN, same_language
from mtsys.importers.bitext import Bitext
from mtsys.importers.direction import Direction
from mtsys.recipe.layers import dotted, merged, published_layers
from mtsys.recipe.schema import TABLES, Document

log = logging.getLogger(__name__)


def migrated(document: Document) -> Document:
    """In version 1, `published` won over the recipe's tables. Where they clash, its value becomes the system's own."""
    shared, systems = dotted(document.model_dump(include=set(TABLES))), dict(document.systems)
    is_dated = "version" in document.model_fields_set
    for name, keys in document.systems.items():
        preset = merged(published_layers(keys.get("induce"))) if keys.get("published") is True else {}
        for key in preset.keys() & shared.keys() - dotted(keys, name).keys():
            if shared[key] != preset[key] and document.version == 1:
                systems[name] = systems[name] | {key: preset[key]}
            elif shared[key] != preset[key] and not is_dated:
                clash = f"{name}: the recipe's {key} = {shared[key]} replaces the paper's {preset[key]}"
                log.warning(
                    "%s. Write version = 2 at its top to confirm that, or version = 1 to keep the paper's.", clash
                )
    return document.model_copy(update={"systems": systems})


def with_english_for_unknown(
    paths: Sequence[Path], asked: Direction, read: Callable[[Direction], Bitext]
) -> tuple[Bitext, Direction] | None:
    """The first `mtsys init` wrote "en" for any language that Moses' tokeniser did not know."""
    languages = asked.source, asked.target
    if languages.count("en") != 1 or len(paths) > 1:
        return None
    english = languages.index("en")
    first = read(Direction(columns=asked.columns))
    if not same_language(first.languages[1 - english] or UNKNOWN, languages[1 - english] or "en"):
        return None
    note = f"The recipe has English for a side of {paths[0].name} that is in {first.languages[english]}."
    return replace(first, notes=[*first.notes, note]), Direction(*first.languages, asked.columns)
