"""Inducing a grammar from a corpus, with a run's own steps."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

from mtsys.corpus.parallel import Corpus
from mtsys.induce.derivations import Induction, tree_of
from mtsys.library.grammar import Grammar
from mtsys.library.text import CorpusOptions, PathLike, ScratchFolder, TextLike, checked_seed, read_training, threads
from mtsys.machine.workers import Workers
from mtsys.pipeline.induce import GRAMMAR_FILE, induce_to_files, read_request
from mtsys.pipeline.plan import GrammarPlanner
from mtsys.pipeline.runner import run_steps
from mtsys.recipe.system import System
from mtsys.translate.outputs import Derivation


def system_for(method: str, settings: Mapping[str, Any] | None, options: CorpusOptions) -> System:
    """Resolve the settings. If the trees are to be "induced", that word is taken out of the options."""
    trees = options.get("trees")
    named = Path(trees) if isinstance(trees, str | os.PathLike) else None if trees is None else Path("trees")
    request = read_request(method, settings or {}, named)
    options["trees"] = trees if request.trees else None
    return request.method


def derivation_of(corpus: Corpus, induction: Induction, line: int) -> Derivation | None:
    row = int(corpus.kept[:line].sum())
    final = induction.samples[-1]
    if not corpus.kept[line] or not final.nodes.lengths[row]:
        return None
    target = corpus.target.sentence(row)
    links = [(i, j) for i, j, _ in induction.links.row(row).tolist()]
    return Derivation(corpus.source.sentence(row), target, links, tree_of(final, row, target))


class InducedGrammar:
    """What `induce_grammar` found: a `grammar` with so many `rules`, and with `out`, its `path` in cdec's format.

    >>> induced = mtsys.induce_grammar("ghkm", pairs, trees=trees, alignment=links)
    >>> print(induced.derivation(0).rules[-1])
    [V] ||| spí ||| sleeps
    """

    def __init__(self, path: Path | None, grammar: Grammar, _corpus: Corpus, _induction: Induction) -> None:
        self.path = path
        self.grammar = grammar
        self.rules = len(grammar)
        self._corpus = _corpus
        self._induction = Induction([_induction.samples[-1]], _induction.links)

    def derivation(self, line: int) -> Derivation | None:
        """Return the derivation of the pair on this line, counted from 0, or None if it was left out or has none."""
        return derivation_of(self._corpus, self._induction, line)

    def _repr_html_(self) -> str:
        return self.grammar._repr_html_()


def induce_grammar(
    method: str,
    source: TextLike,
    target: TextLike | None = None,
    *,
    out: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    jobs: int | None = None,
    **options: Unpack[CorpusOptions],
) -> InducedGrammar:
    """Induce a grammar as `mtsys induce` does, and with `out`, write its files. `settings` has the keys of a system.

    The options are `trees`, which may be "induced", `alignment`, `tags` and `source_tags`; and as in a recipe's
    [corpus], `tokenize`, `languages`, `encoding` and `max_length`. Raw text is tokenised.

    >>> induced = mtsys.induce_grammar("utree", [("Pes spí.", "The dog sleeps."), ("Pes jí.", "The dog eats.")])
    >>> induced.derivation(0).target[1:]
    ['dog', 'sleeps', '￭.']
    """
    system = system_for(method, settings, options)
    seed = checked_seed(seed)
    corpus, languages, files = read_training(source, target, **options)
    if out is not None:
        induction, stored = induce_to_files(corpus, files, system, Path(out), seed, threads(jobs))
    else:
        scratch = ScratchFolder()
        extract = GrammarPlanner(scratch.path, method, corpus, system, None, seed).grammar()
        run_steps([extract], Workers(threads(jobs), scratch.path))
        assert extract.derivations
        induction = extract.derivations.induction()
        stored = extract.grammar()
    path = None if out is None else Path(out) / GRAMMAR_FILE
    return InducedGrammar(path, Grammar(stored, languages, system.search), corpus, induction)
