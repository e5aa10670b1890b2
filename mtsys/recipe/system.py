"""A system in which every value is explicit. `resolve.py` makes one."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

from decoder.search.settings import SearchSettings
from mtsys.align.aligner import AlignSettings
from mtsys.induce.inducer import Inducer, InducerSettings, Structure
from mtsys.induce.plugin import OwnFeature
from mtsys.recipe.corpus import TEST
from mtsys.recipe.layers import Values
from mtsys.recipe.schema import LmSettings, MorphologySettings
from mtsys.rescore.rescorer import RescoreSettings
from mtsys.rules.extract import RuleSettings
from mtsys.tune.loop import TuneSettings


@dataclass(frozen=True)
class System:
    name: str
    family: str  # its name in the recipe, which it shares with the others of a sweep
    swept: Values  # what sets it apart from those
    induce: str | None
    inducer: Inducer | None
    published: bool
    trees: str
    alignment: str | None
    derivations: str | None
    grammar: str | None
    output: str | Mapping[str, str] | None
    dictionary: str | Literal[False] | None
    own_features: list[OwnFeature]
    train_pairs: int | None
    baseline: str | Literal[False] | None
    claim: float | None
    rules: RuleSettings
    induction: InducerSettings
    align: AlignSettings
    lm: LmSettings
    tune: TuneSettings
    search: SearchSettings
    morphology: MorphologySettings
    rescore: RescoreSettings
    settings: Values  # all of the above, as one flat table
    origins: Mapping[str, str]  # of each of those: the layer that it came from
    changed: Mapping[str, str]  # the same, for those that differ from a default
    idle: Mapping[str, str]  # for each that has no effect: what it needs
    heuristic_of: str | None = None  # the family whose matched baseline it is

    def is_among(self, only: Collection[str]) -> bool:
        """Tell whether the names select this system.

        The name of a sweep stands for all of its systems, and no name at all for every system.
        """
        return not only or self.name in only or self.family in only or self.heuristic_of in only

    def features_of(self, what: str) -> list[OwnFeature]:
        """List its own features of a "rule", or those of a "translation"."""
        return [each for each in self.own_features if each.of == what]

    @property
    def own_grammars(self) -> bool:
        """Tell whether it decodes with one of the grammars that its inducer estimates."""
        return self.inducer is not None and self.inducer.own_grammars and self.rules.rules == "minimal"

    @property
    def returns(self) -> Structure | None:
        """Return what its inducer finds."""
        return self.inducer.returns if self.inducer else None

    @property
    def needs_trees(self) -> bool:
        """Tell whether it needs trees, other than those that its inducer finds."""
        if self.inducer and (self.inducer.needs_trees or (self.returns == "links" and not self.rules.from_links)):
            return True
        return self.rules.rules == "samt" and self.returns != "trees" and not self.grammar

    @property
    def tree_file(self) -> str | None:
        return None if self.trees in ("given", "induced") else self.trees

    @property
    def output_files(self) -> Mapping[str, str]:
        """Return the files of another tool's translations, by test set."""
        return {TEST: self.output} if isinstance(self.output, str) else self.output or {}

    @property
    def files(self) -> list[str]:
        """List the files that the system brings."""
        names = self.alignment, self.tree_file, self.derivations, self.grammar
        return [name for name in (*names, *self.output_files.values()) if name]
