"""Trees and links together, with no need of a parser: the U-tree and STSG samplers take turns.

U-trees need fixed links, and the STSG fixed trees (Zhai et al. 2013, section 5.1, leave sampling both to future work).
Each round grows new U-trees on the links so far, and then lets the STSG move the links under those trees. A link that
one bracketing locks in is free under the next, so the rounds explore far more than one long chain does.

Each sampler is exact for its own model, but the two models differ, so the rounds are not one chain on one posterior.
"""

from dataclasses import replace

import numpy as np
from pydantic import Field

from mtsys.align.aligner import AlignerSettings
from mtsys.corpus.parallel import Corpus
from mtsys.induce.derivations import Derivations, Induction, Trace, without_spans
from mtsys.induce.inducer import ClassCount, InducerSettings, Run
from mtsys.induce.sampling.chain import Shards
from mtsys.induce.stsg.sampler import StsgSettings, induce_stsg
from mtsys.induce.utree.sampler import UtreeSettings, induce_utrees
from mtsys.machine.progress import track
from mtsys.trees.classes import induce_classes

_TREE_ITERATIONS = 3  # likelier U-trees translate no better, and differ less from each other


class UstsgSettings(InducerSettings):
    rounds: int = Field(default=8, ge=1, description="Run this many rounds, each of which gives one sample.")
    iterations: int = Field(default=8, ge=0, description="In each round, the STSG sweeps the corpus this many times.")
    class_count: ClassCount = 12
    shards: Shards = 1

    def aligner(self, usual: AlignerSettings) -> AlignerSettings:
        return usual

    @property
    def most_samples(self) -> int:
        return self.rounds


def _own_run(run: Run, number: int, model: str) -> Run:
    """Give one chain of one round a folder and a seed of its own."""
    seed = int(np.random.default_rng([run.seed, number]).integers(1 << 31))
    return run._replace(folder=run.folder / f"{model}{number}", seed=seed)


def induce_ustsg(corpus: Corpus, settings: UstsgSettings, run: Run) -> Induction:
    """Keep a sample from each round. Each chain has its own checkpoint, so a stopped run goes on where it was."""
    corpus = replace(corpus, tags=induce_classes(corpus.target, settings.class_count))
    for_trees = UtreeSettings(iterations=_TREE_ITERATIONS, samples=1, shards=settings.shards)
    for_links = StsgSettings(iterations=settings.iterations, shards=settings.shards)
    samples: list[Derivations] = []
    trace: Trace = []
    for number in track(range(1, settings.rounds + 1), "Rounds of trees and links", settings.rounds):
        trees = without_spans(induce_utrees(corpus, for_trees, _own_run(run, number, "trees")).samples[-1])
        latest = induce_stsg(replace(corpus, trees=trees), for_links, _own_run(run, number, "links"))
        corpus = corpus.with_links(latest.links)
        samples.append(latest.samples[-1])
        trace += [line | {"round": number, "iteration": len(trace) + line["iteration"]} for line in latest.traces[0]]
    return Induction(samples, latest.links, [trace])
