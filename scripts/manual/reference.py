"""Writes the pages that list what the code has: the settings, the commands, and the entries of docs/mtsys.bib."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
import typer

from mtsys.cli.keys import Key, keys_of
from mtsys.cli.main import app
from mtsys.induce.registry import INDUCERS
from mtsys.recipe.comparison import ComparisonSettings
from mtsys.recipe.corpus import CorpusSettings, Download, HeldOutFiles, TrainFiles
from mtsys.recipe.schema import TABLES, RecipeFile, SystemSettings
from mtsys.rules.extract import RuleSettings

HERE = Path(__file__).parent
DOCS = HERE.parents[1] / "docs"
_COMMON = "encoding", "jobs", "seed"  # options that the page describes once
_PLACES = "booktitle", "journal", "school", "institution", "publisher", "howpublished"  # in BibTeX


def tables() -> dict[str, list[Key]]:
    """Describes the settings of each table of a recipe, and of each inducer."""
    kinds = {
        "recipe": RecipeFile,
        "corpus": CorpusSettings,
        "train": TrainFiles,
        "held_out": HeldOutFiles,
        "comparison": ComparisonSettings,
        "download": Download,
        "system": SystemSettings,
        "rules": RuleSettings,
    }
    found = {name: keys_of(kind) for name, kind in kinds.items()}
    found |= {name: keys_of(kind, table=name) for name, kind in TABLES.items()}
    return found | {name: keys_of(inducer.settings, inducer=name) for name, inducer in INDUCERS.items()}


def _table(keys: list[Key]) -> str:
    rows = (f"| `{key.name}` | {key.default and f'`{key.default}`'} | {key.meaning} |" for key in keys)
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
        "tables": {name: _table(keys) for name, keys in tables().items()},
        "inducers": INDUCERS,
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
