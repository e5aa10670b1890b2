"""A Moses chart model's settings. One that can change a translation is honoured, or refused with its line."""

import os
from pathlib import Path

from decoder.errors import UserError
from decoder.interop.moses.features import LANGUAGE_MODELS, TABLES, Feature, read_features
from decoder.interop.moses.ini import Line, read_ini

OWN_COMMENT = "The rule table's columns:"  # every moses.ini that mtsys writes has it

_HONOURED = """
    feature weight mapping max-chart-span cube-pruning-pop-limit unknown-lhs drop-unknown always-create-direct-transopt
    factor-delimiter
"""
_PRUNING = """
    stack s beam-threshold rule-limit translation-option-threshold cube-pruning-diversity cube-pruning-lazy-scoring
    cube-pruning-deterministic-search parsing-algorithm s2t-parsing-algorithm
"""
_NOT_READ_BY_CHART_SEARCH = """
    distortion-limit early-distortion-cost monotone-at-punctuation stack-diversity early-discarding-threshold
    max-phrase-length max-partial-trans-opt max-trans-opt-per-coverage decoding-graph-backoff
"""
_RUNNING_AND_REPORTING = """
    threads verbose v description no-cache clean-lm-cache minphr-memory minlexr-memory n-best-list n-best-factor
    n-best-trees labeled-n-best-list print-alignment-info-in-n-best include-segmentation-in-n-best
    report-all-factors-in-n-best translation-details tree-translation-details translation-all-details
    alignment-output-file output-unknowns output-search-graph unpruned-search-graph include-lhs-in-search-graph
"""
_ACCEPTED = set((_HONOURED + _PRUNING + _NOT_READ_BY_CHART_SEARCH + _RUNNING_AND_REPORTING).split())
_ONLY_OFF = {"mark-unknown", "phrase-drop-allowed", "minimum-bayes-risk", "lminimum-bayes-risk", "consensus-decoding"}
_ONLY = {
    "search-algorithm": (("3",), "only chart models, with search algorithm 3, can be run"),
    "input-factors": (("0",), "factored models cannot be run"),
    "output-factors": (("0",), "factored models cannot be run"),
    "inputtype": (("0", "3"), "the input must be plain sentences"),
    "xml-input": (("pass-through",), "mtsys lacks the Moses option [xml-input]"),
    "non-terminals": (("X",), "the default label must be X"),
}


class Config:
    def __init__(self, path: Path, encoding: str = "utf-8") -> None:
        self.path = path
        self._ini = read_ini(path, encoding)
        self._check_sections()
        self.features = read_features(self._ini)
        models = self.of_kind(*LANGUAGE_MODELS)
        self.tables = self.of_kind(*TABLES)
        if not models or not self.tables:
            raise UserError(f"{path}: mtsys needs a language model and a rule table. Add them under [feature].")
        if len(models) > 1:
            raise models[1].line.refusal("mtsys takes only one language model")
        self.lm = models[0]
        self._check_mapping()

    def _check_sections(self) -> None:
        for name, lines in self._ini.sections.items():
            if name in _ONLY:
                allowed, problem = _ONLY[name]
                for line in lines:
                    if line.text not in allowed:
                        raise line.refusal(problem)
            elif name not in _ACCEPTED and (name not in _ONLY_OFF or self.truth(name)):
                raise self._ini.titles[name].refusal(
                    f"mtsys lacks the Moses option [{name}]", "Remove it, or use Moses"
                )
        if not self.lines("search-algorithm"):
            raise UserError(f"{self.path}: no [search-algorithm] 3, so this is not a chart model. Use Moses for it.")

    def _check_mapping(self) -> None:
        """Check that there are as many decoding paths as rule tables, each of one step.

        Chart search gives the nth table the nth path's span limit, whichever table that path names.
        """
        paths = list[str]()
        names = [table.name for table in self.tables]
        for line in self.lines("mapping"):
            match line.text.split():
                case ["T", table]:
                    path = "0"
                case [path, "T", table] | [path, table] if path.isdecimal():
                    pass
                case _:
                    raise line.refusal("expected a translation step such as `0 T 0`")
            if table not in [*names, *map(str, range(len(names)))]:
                raise line.refusal(f"there is no rule table {table}", "Correct the line")
            if path in paths:
                raise line.refusal("a decoding path has more than one step")
            paths.append(path)
        if paths and len(paths) != len(names):
            problem = f"{len(names)} rule tables need as many decoding paths, and there are {len(paths)}"
            raise self._ini.titles["mapping"].refusal(problem, "Give each table a line")

    @property
    def written_by_mtsys(self) -> bool:
        return any(comment.startswith(OWN_COMMENT) for comment in self._ini.comments)

    @property
    def factor_delimiter(self) -> str:
        """Return what separates a word's factors, or an empty string if nothing does."""
        delimiter = next((line.text for line in self.lines("factor-delimiter")), "|")
        return "" if delimiter == "none" else delimiter

    def of_kind(self, *kinds: str) -> list[Feature]:
        return [feature for feature in self.features if feature.kind in kinds]

    def lines(self, section: str) -> list[Line]:
        return self._ini.sections.get(section, [])

    def truth(self, section: str) -> bool:
        """Read a section that is true or false. One that is missing is false."""
        if len(lines := self.lines(section)) > 1:
            raise lines[1].refusal(f"[{section}] takes one value", "Remove the others")
        return bool(lines) and lines[0].truth()

    def numbers(self, section: str) -> list[int]:
        return [line.whole_number() for line in self.lines(section)]

    def file(self, name: Line) -> Path:
        """Find a file relative to moses.ini, or else to the working folder. As in Moses, .gz may be left out."""
        for place in (folder / (name.text + ending) for folder in (self.path.parent, Path()) for ending in ("", ".gz")):
            if os.path.isfile(place):  # noqa: PTH113, because pathlib raises for a name that is too long
                return place
        raise name.refusal(f"there is no file {name.text}", "Check the path")
