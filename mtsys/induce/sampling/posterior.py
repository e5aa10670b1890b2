"""Word links from the posterior rather than from one sample: each is weighed by the share of samples that have it.

Weighted links take the form of the aligner's posteriors, a row of `POSTERIOR` records for each pair.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from decoder.kernel.arrays import Array, Ragged
from mtsys.align.agreement import POSTERIOR
from mtsys.corpus.links import link_columns, make_links
from mtsys.induce.derivations import Derivations, Trace
from mtsys.induce.inducer import Run
from mtsys.induce.sampling.chain import ChainSettings, Sampler, run_chains


def run_pooled_chains(
    start: Callable[[np.random.Generator], Sampler], sentences: int, settings: ChainSettings, run: Run
) -> tuple[Sequence[Derivations], Sequence[Derivations], list[Trace]]:
    """Run independent chains, and return the first one's samples, the samples of all, and each one's trace.

    A chain seldom leaves its first mode, so several short ones cover more of the posterior than one long one.
    """
    one = settings.model_copy(update={"chains": 1})
    samples = []
    traces = []
    for chain in range(settings.chains):
        seed = int(np.random.SeedSequence([run.seed, chain]).generate_state(1)[0])
        own = run._replace(folder=run.folder / f"chain{chain + 1}", seed=seed) if chain else run
        kept, (trace,) = run_chains(start, sentences, one, own)
        samples.append(kept)
        traces.append(trace)
    return samples[0], sum(samples[1:], samples[0]), traces


def _summed(links: Sequence[Ragged], weights: Array) -> Ragged:
    """Add up the weights of equal links."""
    sentences, sources, targets = np.hstack(list(map(link_columns, links))).astype(np.int64)
    _, first, same = np.unique(sentences << 32 | sources << 16 | targets, return_index=True, return_inverse=True)
    summed = np.zeros(len(first), POSTERIOR)
    summed["sentence"] = sentences[first]
    summed["source"], summed["target"] = sources[first], targets[first]
    summed["posterior"] = np.bincount(same, weights, len(first))
    return Ragged.cut(summed, np.bincount(sentences[first], minlength=links[0].rows))


def link_shares(samples: Iterable[Ragged]) -> Ragged:
    """Find the share of the samples that have each link. The samples are read one at a time."""
    remaining = iter(samples)
    count = 1
    first = next(remaining)
    totals = _summed([first], np.ones(len(first.items)))
    for links in remaining:
        totals = _summed([totals, links], np.append(totals.items["posterior"], np.ones(len(links.items))))
        count += 1
    totals.items["posterior"] /= count
    return totals


def mean_of(first: Ragged, second: Ragged) -> Ragged:
    """Average two sets of link posteriors. A link that one of them lacks has 0 there."""
    return _summed([first, second], np.append(first.items["posterior"], second.items["posterior"]) / 2)


def links_above(posteriors: Ragged, least: float) -> Ragged:
    """Keep the links whose posterior is above `least`."""
    sentences, sources, targets = link_columns(posteriors.keep(posteriors.items["posterior"] > least))
    return make_links(sentences, sources, targets, posteriors.rows)
