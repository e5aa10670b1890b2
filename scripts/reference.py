"""Writes docs/settings.md and docs/legacy.md, from the code's settings and what scripts/settings.toml says of them."""

import json
import tomllib
from collections.abc import Iterator
from pathlib import Path

import jinja2
from pydantic.fields import FieldInfo

from decoder.base.needs import Needs
from mtsys.induce.registry import INDUCERS
from mtsys.recipe.corpus import CorpusSettings
from mtsys.recipe.layers import PRESETS, SWEEP, dotted
from mtsys.recipe.schema import TABLES, Document, SystemSettings
from mtsys.rules.extract import RuleSettings

HERE = Path(__file__).parent
DOCS = HERE.parent / "docs"
MEANINGS = tomllib.loads((HERE / "settings.toml").read_text(encoding="utf-8"))
TRIED = json.loads((HERE / "options.json").read_bytes())
MAIN = [name for group in MEANINGS["main"].values() for name in group]
LISTED = [name for groups in MEANINGS.values() for group in groups.values() for name in group]


def _listed_name(inducer: str, key: str) -> str:
    """A key that several inducers share is listed once."""
    return next((name for name in (f"{inducer}.{key}", f"ghkm.{key}", f"sampler.{key}") if name in LISTED), key)


def declared() -> dict[str, dict[str, FieldInfo]]:
    """Every setting, with its field in each inducer that has it, or under "" if it belongs to none."""
    own = {key: field for key, field in Document.model_fields.items() if key not in (*TABLES, "corpus", "systems")}
    own |= {f"corpus.{key}": field for key, field in CorpusSettings.model_fields.items()}
    own |= SystemSettings.model_fields | RuleSettings.model_fields | {SWEEP: FieldInfo(default=None)}
    own |= dotted({table: kind.model_fields for table, kind in TABLES.items()})
    found = {name: {"": field} for name, field in own.items()}
    for name, inducer in INDUCERS.items():
        for key, field in inducer.settings.model_fields.items():
            found.setdefault(_listed_name(name, key), {})[name] = field
    return found


def _shown(value: object) -> str:
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"


def _conditional(kind: str, key: str, inducers: list[str]) -> Iterator[tuple[str, str]]:
    """The values that the entries of presets.toml give the key, each with its condition."""
    for entry in PRESETS[kind]:
        conditions, values = dotted(entry["when"]), dotted(entry["set"])
        named = conditions.get("induce", inducers)
        if key in values and (inducers == [""] or set([named] if isinstance(named, str) else named) & set(inducers)):
            when = (f"{name} = {json.dumps(value)}" for name, value in conditions.items())
            yield _shown(values[key]), " and ".join(when).replace('induce = "', "").replace('"', "")


def _tried(key: str, inducers: list[str]) -> Iterator[str]:
    """Each value that scripts/options.py has measured, with its change in BLEU."""
    for system, figures in TRIED.items():
        for change, bleu in figures.items():
            name, _, value = change.partition("=")
            if name == key and (inducers == [""] or system in inducers):
                yield f"`{value}`: {bleu - figures['']:+z.1f}"


def _row(name: str, meaning: str, fields: dict[str, FieldInfo]) -> list[str]:
    inducers, first = list(fields), next(iter(fields.values()))
    key = name if inducers == [""] else name.partition(".")[2]
    defaults = [_shown(each.default) for each in fields.values() if not each.is_required() and each.default is not None]
    usual = ", ".join(defaults if len(set(defaults)) > 1 else defaults[:1])
    others = [f"{value} with {when}" for value, when in _conditional("defaults", key, inducers)]
    tried = ", ".join(_tried(key, inducers)) if name not in MAIN else ""
    needs = "".join(f". Needs {need.what}" for need in first.metadata if isinstance(need, Needs))
    return [f"`{key}`", ", ".join(inducers), "; ".join([usual, *others]), meaning + needs, tried]


def _table(group: dict[str, str]) -> str:
    fields = declared()
    headings = ["Key", "Of", "Default", "Meaning", "Tried"]
    columns = zip(headings, *(_row(name, text, fields[name]) for name, text in group.items()), strict=True)
    rows = list(zip(*(column for column in columns if any(column[1:])), strict=True))
    lines = ["| " + " | ".join(row) + " |" for row in rows]
    return "\n".join([lines[0], "|" + "---|" * len(rows[0]), *lines[1:]])


def pages() -> dict[Path, str]:
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(HERE), keep_trailing_newline=True)
    return {
        DOCS / f"{page}.md": environment.get_template(f"{page}.md.jinja").render(
            tables={title: _table(group) for title, group in MEANINGS[part].items()},
            noise={
                name: abs(figures["seed=1"] - figures[""]) for name, figures in TRIED.items() if "seed=1" in figures
            },
        )
        for page, part in (("settings", "main"), ("legacy", "legacy"))
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
