"""One system of a recipe: its flat table of keys, sorted into the settings of each stage."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from decoder.base.errors import UserError, suggestion
from decoder.search.settings import SearchSettings
from mtsys.align.aligner import AlignSettings
from mtsys.base.settings import Settings
from mtsys.induce.inducer import InducerSettings
from mtsys.induce.registry import INDUCERS, find_inducer
from mtsys.recipe.schema import SECTIONS, Document, LmSettings, MorphologySettings, TuneRuns
from mtsys.rescore.rescorer import RescoreSettings
from mtsys.rules.extract import RuleSettings

TreeSource = Literal["given", "induced"]  # given ones come from a file or a parser

_ITG_SPLITS = 20  # with a rule X -> X X, where a span is split is most of the search
_SYSTEM_NAME = re.compile(r"[^/\\\x00-\x1f.][^/\\\x00-\x1f]{0,59}")


class _TreeSettings(Settings):
    trees: TreeSource = "given"


class _Published(Settings):
    published: bool = False


class _Against(Settings):
    baseline: str | Literal[False] | None = None  # by default the first system; false for none
    claim: float | None = Field(default=None, gt=0)  # a gain in BLEU over the baseline


@dataclass(frozen=True)
class Method:
    """How a grammar is learnt."""

    induce: str | None
    induction: InducerSettings
    rules: RuleSettings
    trees: TreeSource
    align: AlignSettings

    @property
    def own_grammars(self) -> bool:
        """Whether it decodes with one of the grammars that its inducer estimates."""
        return self.induce is not None and INDUCERS[self.induce].own_grammars and self.rules.rules == "minimal"

    @property
    def needs_trees(self) -> bool:
        return self.rules.rules == "samt" or (self.induce is not None and INDUCERS[self.induce].needs_trees)


@dataclass(frozen=True)
class System(Method):
    name: str
    baseline: str | Literal[False] | None
    claim: float | None
    lm: LmSettings
    tune: TuneRuns
    search: SearchSettings
    morphology: MorphologySettings
    rescore: RescoreSettings


def _own(values: Mapping[str, object], settings: type[Settings]) -> dict[str, object]:
    return {key: value for key, value in values.items() if key in settings.model_fields}


def with_published(values: Mapping[str, object], induce: str | None, where: str) -> dict[str, object]:
    """With `published = true`, the paper's settings stand in for the keys that the system does not give."""
    own = {key: value for key, value in values.items() if key != "published"}
    if not _Published.parse(_own(values, _Published), where).published:
        return own
    if induce is None:
        raise UserError(f"{where}: `published` gives an inducer its paper's settings. Add `induce`, or leave it out.")
    if not (merged := dict(find_inducer(induce, where).published)):
        raise UserError(f"{where}: no paper describes {induce}, so it has no such settings. Leave `published` out.")
    for key, value in own.items():
        table = merged.get(key)
        merged[key] = table | value if isinstance(table, dict) and isinstance(value, dict) else value
    return merged


def read_method(
    values: Mapping[str, object], induce: str | None, align: AlignSettings, where: str, other_keys: Sequence[str] = ()
) -> Method:
    """One flat table has the settings of the inducer, the rules and the trees."""
    inducer = None if induce is None else find_inducer(induce, where)
    kind = inducer.settings if inducer else InducerSettings
    valid = [*kind.model_fields, *RuleSettings.model_fields, *_TreeSettings.model_fields, "published", *other_keys]
    for key in values:
        if key not in valid:
            raise UserError(f"{where}: unknown key '{key}' for {induce or 'this system'}. {suggestion(key, valid)}")

    induction = kind.parse(_own(values, kind), where)
    rules = RuleSettings.parse({**(inducer.rule_defaults if inducer else {}), **_own(values, RuleSettings)}, where)
    method = Method(induce, induction, rules, _TreeSettings.parse(_own(values, _TreeSettings), where).trees, align)
    if method.trees == "induced" and not method.needs_trees:
        raise UserError(f'{where}: only ghkm, stsg and samt read trees. Leave out trees = "induced".')
    return method


def read_system(name: str, values: Mapping[str, object], document: Document, path: Path) -> System:
    where = f"{path}, systems.{name}"
    if not _SYSTEM_NAME.fullmatch(name):
        raise UserError(f"{where}: the name becomes a folder. Use up to 60 characters, no slash and no leading dot.")
    induce = str(values["induce"]) if "induce" in values else None
    if not {"induce", "rules"} & set(values) and not difflib.get_close_matches("induce", values):
        others = f" If another system was meant: {suggestion(name, set(document.systems) - {name})}"
        raise UserError(
            f'{where}: give `induce` or `rules`, such as induce = "ghkm".{others * (len(document.systems) > 1)}'
        )
    values, against = with_published(values, induce, where), _Against.parse(_own(values, _Against), where)
    if against.baseline not in (None, False, *(others_named := set(document.systems) - {name})):
        problem = f"no other system is named '{against.baseline}'"
        raise UserError(f"{where}, baseline: {problem}. {suggestion(str(against.baseline), others_named)}")
    sections: dict[str, Any] = {}  # each of its own class
    for section, kind in SECTIONS.items():
        shared, own = getattr(document, section), values.get(section, {})
        kind.parse(shared, f"{path}, {section}")
        sections[section] = kind.parse(shared | own if isinstance(own, dict) else own, f"{where}.{section}")
    method = read_method(values, induce, sections.pop("align"), where, ["induce", *_Against.model_fields, *SECTIONS])
    rules = method.rules
    if induce is None and not rules.from_links:
        raise UserError(f'{where}: {rules.rules} rules need derivations. Add induce = "ghkm", or use rules = "hiero".')
    joins_freely = rules.rules == "phrases" or (induce and INDUCERS[induce].binary and not rules.from_links)
    defaults = {"split_limit": _ITG_SPLITS} if joins_freely else {}
    search = SearchSettings(**defaults | sections.pop("decoder").model_dump(exclude_unset=True))
    return System(**vars(method), **vars(against), name=name, search=search, **sections)
