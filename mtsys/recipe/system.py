"""A system in which every value is explicit. `resolve.py` makes one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from decoder.search.settings import SearchSettings
from mtsys.align.aligner import AlignSettings
from mtsys.induce.inducer import InducerSettings
from mtsys.induce.registry import INDUCERS
from mtsys.recipe.layers import Values
from mtsys.recipe.schema import LmSettings, MorphologySettings, TuneRuns
from mtsys.rescore.rescorer import RescoreSettings
from mtsys.rules.extract import RuleSettings


@dataclass(frozen=True)
class System:
    name: str
    induce: str | None
    published: bool
    trees: Literal["given", "induced"]
    baseline: str | Literal[False] | None
    claim: float | None
    rules: RuleSettings
    induction: InducerSettings
    align: AlignSettings
    lm: LmSettings
    tune: TuneRuns
    search: SearchSettings
    morphology: MorphologySettings
    rescore: RescoreSettings
    settings: Values  # all of the above, as one flat table
    origins: Mapping[str, str]  # of each of those: the layer that it came from
    changed: Mapping[str, str]  # the same, for those that differ from a default
    idle: Mapping[str, str]  # for each that has no effect: what it needs

    @property
    def own_grammars(self) -> bool:
        """Whether it decodes with one of the grammars that its inducer estimates."""
        return self.induce is not None and INDUCERS[self.induce].own_grammars and self.rules.rules == "minimal"

    @property
    def needs_trees(self) -> bool:
        return self.rules.rules == "samt" or (self.induce is not None and INDUCERS[self.induce].needs_trees)
