"""The first state of each inducer that is one Markov chain, for a user who sweeps it by hand."""

from collections.abc import Callable
from typing import Any

from numpy.random import Generator

from mtsys.induce.ghkm import frontier_derivations
from mtsys.induce.pyp_scfg.sampler import PypSampler
from mtsys.induce.sampling.chain import Sampler
from mtsys.induce.sccm.sampler import SccmSampler, pruned_bispans
from mtsys.induce.stsg.sampler import StsgSampler
from mtsys.induce.utree.sampler import UtreeSampler, word_classes

# Each takes the corpus, the inducer's settings, the alignment that those ask for, and random numbers.
STARTS: dict[str, Callable[[Any, Any, Any, Generator], Sampler]] = {
    "stsg": lambda corpus, settings, alignment, _: StsgSampler(
        corpus, frontier_derivations(corpus, settings), settings, alignment
    ),
    "utree": lambda corpus, settings, _, random: UtreeSampler(corpus, word_classes(corpus, settings), settings, random),
    "pyp-scfg": lambda corpus, settings, alignment, _: PypSampler(
        corpus, alignment, alignment.links() if settings.start == "weak" else corpus.links, settings
    ),
    "sccm": lambda corpus, settings, alignment, random: SccmSampler(
        corpus, pruned_bispans(corpus, alignment, settings), settings, random
    ),
}
