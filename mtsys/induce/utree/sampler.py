"""The model's settings, word classes and base distribution, around the compiled moves."""

import math
from functools import partial

import numpy as np
from pydantic import Field

from decoder.errors import UserError
from decoder.kernel.arrays import Array, Ragged
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.text import Text
from mtsys.corpus.trees import NODE
from mtsys.induce.derivations import Induction
from mtsys.induce.ghkm import Attachment
from mtsys.induce.inducer import MAX_CLASSES, ClassCount, Run, WordClasses
from mtsys.induce.sampling.base import Base
from mtsys.induce.sampling.chain import ChainSettings, Iterations, Samples, run_chains
from mtsys.induce.sampling.draws import new_rng
from mtsys.induce.sampling.grammar import Concentration, GrammarSampler, Moves, Probability
from mtsys.induce.sampling.rule import PRODUCTION, Data, Scratch
from mtsys.induce.utree.model import label_names, log_poisson_length
from mtsys.induce.utree.moves import ROTATE, TWO_LEVEL_LEFT, RotateWork, sweep
from mtsys.induce.utree.trees import Targets, grow_random_trees, set_productions
from mtsys.trees.classes import induce_classes, target_tags
from mtsys.trees.projection import Projection


class UtreeSettings(ChainSettings):
    iterations: Iterations = 10
    samples: Samples = 8
    alpha: Concentration = Field(default=0.1, description="This is the Dirichlet process's concentration.")
    p_expand: Probability = Field(default=1 / 3, description="A node of a fragment is expanded with this probability.")
    classes: WordClasses = "tags"
    class_count: ClassCount = 12
    attach: Attachment = "highest"
    two_level: bool = Field(default=True, description="Use the two-level operators as well as Rotate.")

    @property
    def uses_tags(self) -> bool:
        return self.classes == "tags"


def word_classes(corpus: Corpus, settings: UtreeSettings) -> Text:
    """Return the class of each target word: its tag if there are tags to use, and otherwise an induced class."""
    tags = target_tags(corpus)
    if settings.classes == "induced" or not tags:
        return induce_classes(corpus.target, settings.class_count)
    if len(tags.words) > MAX_CLASSES:
        problem = f"The corpus has {len(tags.words)} distinct tags, and U-trees take up to {MAX_CLASSES}"
        raise UserError(f'{problem}. Use coarser tags, or classes = "induced".')
    return tags


class UtreeSampler(GrammarSampler):
    """A chain over binary target trees, on fixed word links."""

    def __init__(
        self, corpus: Corpus, classes: Text, settings: UtreeSettings, random: np.random.Generator, jobs: int = 1
    ) -> None:
        assert corpus.links
        source, target = corpus.source.sentences, corpus.target.sentences
        self._settings = settings
        self._corpus = corpus
        log_word = -math.log(len(corpus.target.words))
        self._targets = Targets(
            target,
            classes.sentences,
            corpus.links,
            source.lengths,
            len(classes.words),
            log_word,
            settings.attach == "lowest",
        )
        nodes = Ragged.cut(np.zeros(2 * len(target.items), NODE), 2 * target.lengths)
        grow_random_trees(self._targets, Projection.of(corpus.longest), nodes, new_rng(random))
        data = Data.of(nodes, np.zeros(len(nodes.items), PRODUCTION), source)
        super().__init__(data, label_names(classes.words), settings.model_dump(include={"alpha", "p_expand"}), jobs)

    def make_base(self) -> Base:
        """Set up equations 4 and 5 for the current trees and `p_expand`."""
        set_productions(self._targets, Projection.of(self._corpus.longest), self.data.nodes, self.data.productions)
        return Base.of(self._corpus.source, self.values["p_expand"], log_poisson_length)

    def moves(self, rng: Array) -> Moves:
        """Return the kernel that applies the three operators, or Rotate alone."""
        work = RotateWork(Scratch.of(self.data), Projection.of(self._corpus.longest), rng)
        return partial(
            sweep, self.data, self._targets, self.base, work, TWO_LEVEL_LEFT if self._settings.two_level else ROTATE
        )


def induce_utrees(corpus: Corpus, settings: UtreeSettings, run: Run) -> Induction:
    """Run the chains, each from its own random trees."""
    assert corpus.links
    start = partial(UtreeSampler, corpus, word_classes(corpus, settings), settings, jobs=run.workers.jobs)
    samples, traces = run_chains(start, len(corpus), settings, run)
    return Induction(samples, corpus.links, traces)
