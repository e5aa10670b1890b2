"""A grammar as a sequence of rules. Its arrays stay packed, and a `Rule` is made only when it is asked for."""

import shutil
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import overload

import numpy as np
from tabulate import tabulate

from decoder.errors import UserError
from decoder.grammar import store
from decoder.grammar.join import join_grammars
from decoder.grammar.rules import Rules, taken
from decoder.interop.cdec_rules import format_grammar, read_grammar
from decoder.interop.moses.rule_table import looks_like_moses, read_table_alone
from decoder.io.files import write_lines
from decoder.io.ownership import claim_file, claim_names
from decoder.kernel.arrays import Array
from decoder.kernel.spill import IN_MEMORY
from decoder.lm.convert import write_binary_from_arpa
from decoder.lm.load import is_kenlm_binary
from decoder.model import HEADER, Model
from decoder.search.settings import SearchSettings
from mtsys.importers.grammar import guessed_weights
from mtsys.library.text import PathLike, ScratchFolder, as_files
from mtsys.rules.features import DEFAULT_WEIGHTS
from mtsys.rules.filter import rebuilt
from mtsys.rules.inspect import holding
from mtsys.rules.view import Rule, rule_in, rules_in
from mtsys.stored.models import open_model
from mtsys.text.language import TOKENISED, Languages
from mtsys.text.morphology import Morphology
from mtsys.translate.engine import LANGUAGES, MORPHOLOGY, languages_of

_SHOWN = 20  # rules, in a notebook
_NO_LM = ["\\data\\", "ngram 1=3", "", "\\1-grams:", "0\t<unk>", "0\t<s>", "0\t</s>", "", "\\end\\"]  # it scores 0


@dataclass(frozen=True, eq=False, repr=False)
class Grammar:
    """A synchronous grammar. It never changes: `lookup`, `filter`, slicing and `+` each give another.

    >>> more = grammar + mtsys.Grammar.parse("[NP] ||| pes ||| the hound ||| P=-3")
    >>> len(more), [rule.target for rule in more.lookup("pes")]
    (4, [('the', 'dog'), ('the', 'hound')])
    """

    _stored: store.Grammar
    _languages: Languages = TOKENISED  # how its training text was tokenised
    _search: SearchSettings = field(default_factory=SearchSettings)
    _morphology: Morphology | None = None
    _origin: Path | None = None  # the file that it was read from, or its model's header

    @staticmethod
    def parse(text: str | Iterable[str]) -> "Grammar":
        """Read rules in cdec's format, one on each line of a string or in each item of a list."""
        with as_files({"The grammar": map(str.strip, text.split("\n") if isinstance(text, str) else text)}) as paths:
            return Grammar(read_grammar(list(paths.values())))

    @staticmethod
    def load(path: PathLike, encoding: str = "utf-8") -> "Grammar":
        """Read a file in cdec's or Moses' format, or take the grammar of a model or of a run's best system."""
        if not (path := Path(path).absolute()).is_dir():
            stored = read_table_alone(path, encoding) if looks_like_moses(path) else read_grammar([path], encoding)
            return Grammar(stored, _origin=path)
        model = open_model(path)
        morphology = Morphology.load(model.folder / MORPHOLOGY) if MORPHOLOGY in model.parts else None
        return Grammar(model.grammar(), languages_of(model), model.search, morphology, model.folder / HEADER)

    def __len__(self) -> int:
        return self._stored.size

    def __iter__(self) -> Iterator[Rule]:
        return chain.from_iterable(map(rules_in, self._stored.in_blocks()))

    @overload
    def __getitem__(self, index: int) -> Rule: ...
    @overload
    def __getitem__(self, index: slice) -> "Grammar": ...
    def __getitem__(self, index: int | slice) -> "Rule | Grammar":
        rows = range(len(self))[index]
        if isinstance(rows, int):
            return rule_in(self._stored.take(np.array([rows])), 0)
        part = self._stored.take(np.arange(rows.start, rows.stop, rows.step))
        return replace(self, _stored=rebuilt(self._stored, [part], IN_MEMORY))

    def _where(self, wanted: Callable[[Rules], Array | list[bool]]) -> "Grammar":
        parts = (taken(part, np.flatnonzero(wanted(part))) for part in self._stored.in_blocks())
        return replace(self, _stored=rebuilt(self._stored, parts, IN_MEMORY))

    def lookup(self, word: str) -> "Grammar":
        """Keep the rules that have this token on either side."""
        return self._where(partial(holding, word=word))

    def filter(self, keep: Callable[[Rule], object]) -> "Grammar":
        """Keep the rules for which the function is true."""
        return self._where(lambda part: [bool(keep(rule)) for rule in rules_in(part)])

    def __add__(self, other: "Grammar") -> "Grammar":
        """Join the rules of both. A feature that one grammar lacks is 0 in its rules."""
        if not isinstance(other, Grammar):
            return NotImplemented
        tokenised = other if self._languages == TOKENISED != other._languages else self
        return replace(tokenised, _stored=join_grammars(self._stored, other._stored))

    def save(self, path: PathLike) -> None:
        """Write a file in cdec's format, or a model's folder if the name has no extension.

        Only a folder keeps the counts, the fragments and the way to tokenise raw text.
        """
        if (path := Path(path)).suffix:
            claim_file(path, [self._origin])
            write_lines(path, format_grammar(self._stored))
        else:
            scratch = ScratchFolder()
            copy_model(self._as_model(scratch.path, None), path, self._origin)

    def _as_model(self, scratch: Path, lm: Path | None) -> Model:
        """Write a model with the weights that a run starts from. With no language model, length counts for nothing."""
        weights = guessed_weights(self._stored) | DEFAULT_WEIGHTS | ({} if lm else {"WordPenalty": 0.0})
        if not lm:
            write_lines(lm := scratch / "none.arpa", _NO_LM)
        if not is_kenlm_binary(lm):
            write_binary_from_arpa(lm, lm := scratch / "converted.bin")
        parts = {LANGUAGES: self._languages.save} if self._languages != TOKENISED else {}
        parts |= {MORPHOLOGY: self._morphology.save} if self._morphology else {}
        self._stored.save(scratch / "grammar")
        model = Model(scratch / "model", weights, self._search, list(parts))
        model.create(scratch / "grammar", lm, parts)
        shutil.rmtree(scratch / "grammar")
        return model

    def __repr__(self) -> str:
        return f"<Grammar of {len(self):,} rules>"

    def _repr_html_(self) -> str:
        rows = [[each.fragment, " ".join(each.source), f"{each.count:g}"] for each in self[:_SHOWN]]
        table = tabulate(rows, ["Target", "Source", "Count"], "html", disable_numparse=True)
        return f"{table}<p>{len(rows)} of {len(self):,} rules</p>"


def copy_model(model: Model, folder: Path, origin: Path | None) -> None:
    """Write a model, with its present weights, where there is nothing or another model. `origin` must be kept."""
    claim_names(folder, [HEADER], [origin])
    if folder.is_file() or (folder.is_dir() and any(folder.iterdir()) and not (folder / HEADER).exists()):
        raise UserError(f"{folder} holds something other than a model. Give another folder.")
    parts = {part: partial(shutil.copytree, model.folder / part) for part in model.parts}
    replace(model, folder=folder.resolve()).create(model.folder / "grammar", model.lm, parts)
