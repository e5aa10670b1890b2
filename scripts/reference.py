"""Writes the pages that list what the code has: the settings, the commands, and the entries of docs/mtsys.bib."""

import json
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import jinja2
import typer
from pydantic.fields import FieldInfo

from decoder.needs import Needs
from mtsys.cli.main import app
from mtsys.induce.registry import INDUCERS
from mtsys.recipe.corpus import CorpusSettings
from mtsys.recipe.layers import PRESETS, SWEEP, dotted
from mtsys.recipe.schema import TABLES, Document, SystemSettings
from mtsys.rules.extract import RuleSettings

HERE = Path(__file__).parent
DOCS = HERE.parent / "docs"
MEANINGS = tomllib.loads((HERE / "settings.toml").read_text(encoding="utf-8"))
_COMMON = "encoding", "jobs", "seed"  # options that the page describes once
_PLACES = "booktitle", "journal", "school", "institution", "publisher", "howpublished"  # in BibTeX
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


def _choices(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) is Literal else ()


def _row(name: str, meaning: str, fields: dict[str, FieldInfo]) -> str:
    inducers, first = list(fields), next(iter(fields.values()))
    key = name if inducers == [""] else name.partition(".")[2]
    defaults = [_shown(each.default) for each in fields.values() if not each.is_required() and each.default is not None]
    usual = ", ".join(defaults if len(set(defaults)) > 1 else defaults[:1])
    others = [f"{value} with {when}" for value, when in _conditional("defaults", key, inducers)]
    needs = " and ".join(need.what for need in first.metadata if isinstance(need, Needs))
    choices = (_shown(choice) for choice in _choices(first.annotation) if isinstance(choice, str))
    unnamed = [choice for choice in choices if choice not in " ".join([meaning, usual, *others])]
    owners = "" if inducers == [""] else f" ({', '.join(inducers)})"
    sentences = [meaning, unnamed and f"Also {', '.join(unnamed)}", needs and f"Needs {needs}"]
    return f"| `{key}`{owners} | {'; '.join([usual, *others])} | {'. '.join(filter(None, sentences))} |"


def _table(group: dict[str, str]) -> str:
    fields = declared()
    rows = (_row(name, meaning, fields[name]) for name, meaning in group.items())
    return "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *rows])


def commands(group: Any = None, path: str = "mtsys") -> dict[str, Any]:
    """By the words that call each."""
    found = {}
    for name, command in (group or typer.main.get_command(app)).commands.items():
        found |= commands(command, f"{path} {name}") if hasattr(command, "commands") else {f"{path} {name}": command}
    return found


def _command_row(name: str, command: Any) -> str:
    shown = [parameter for parameter in command.params if not parameter.hidden]
    arguments = [each.metavar or each.name.upper() for each in shown if each.param_type_name == "argument"]
    options = [f"`{each.opts[0]}`" for each in shown if each.param_type_name == "option" and each.name not in _COMMON]
    summary = " ".join(command.help.partition("\n\n")[0].split())
    return f"| `{' '.join([name.removeprefix('mtsys '), *arguments])}` | {summary} | {' '.join(options)} |"


def _references() -> Iterator[str]:
    """Reads only as much BibTeX as that file uses: a field on each line."""
    for entry in (DOCS / "mtsys.bib").read_text(encoding="utf-8").split("\n@")[1:]:
        fields = {name: re.sub("[{}]", "", value) for name, value in re.findall(r"(\w+) = \{(.*)\}", entry)}
        *others, last = names = [name.partition(",")[0] for name in fields["author"].split(" and ")]
        authors = (
            f"{names[0]} et al."
            if len(names) > 3 or last == "others"
            else " and ".join(filter(None, [", ".join(others), last]))
        )
        place = next(fields[name] for name in _PLACES if name in fields)
        title = fields["title"] + ("" if fields["title"].endswith("?") else ".")
        yield f"{authors} {fields['year']}. {title} *{place.removeprefix('Proceedings of ').removeprefix('the ')}*."


def pages() -> dict[Path, str]:
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(HERE), keep_trailing_newline=True)
    parts = {
        "tables": {part: {title: _table(group) for title, group in MEANINGS[part].items()} for part in MEANINGS},
        "commands": [_command_row(name, command) for name, command in commands().items()],
        "references": sorted(_references()),
    }
    return {
        DOCS / f"{page}.md": environment.get_template(f"{page}.md.jinja").render(parts)
        for page in ("settings", "commands", "bibliography")
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
