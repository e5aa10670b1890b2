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
) -> tuple[Sequence[Derivations], list[Derivations], list[Trace]]:
    """As `run_chains`, with the samples of all the chains as well. A chain seldom leaves its first mode."""
    one, samples, traces = settings.model_copy(update={"chains": 1}), [], []
    for chain in range(settings.chains):
        seed = int(np.random.SeedSequence([run.seed, chain]).generate_state(1)[0])
        own = run._replace(folder=run.folder / f"chain{chain + 1}", seed=seed) if chain else run
        kept, (trace,) = run_chains(start, sentences, one, own)
        samples.append(kept)
        traces.append(trace)
    return samples[0], [sample for kept in samples for sample in kept], traces


def _summed(links: Sequence[Ragged], weights: Array) -> Ragged:
    sentences, sources, targets = np.hstack(list(map(link_columns, links))).astype(np.int64)
    _, first, same = np.unique(sentences << 32 | sources << 16 | targets, return_index=True, return_inverse=True)
    summed = np.zeros(len(first), POSTERIOR)
    summed["sentence"], summed["source"], summed["target"] = sentences[first], sources[first], targets[first]
    summed["posterior"] = np.bincount(same, weights, len(first))
    return Ragged.cut(summed, np.bincount(sentences[first], minlength=links[0].rows))


def link_shares(samples: Iterable[Ragged]) -> Ragged:
    """The share of the samples that have each link. They are read one at a time."""
    remaining, count = iter(samples), 1
    first = next(remaining)
    totals = _summed([first], np.ones(len(first.items)))
    for links in remaining:
        totals = _summed([totals, links], np.append(totals.items["posterior"], np.ones(len(links.items))))
        count += 1
    totals.items["posterior"] /= count
    return totals


def mean_of(first: Ragged, second: Ragged) -> Ragged:
    return _summed([first, second], np.append(first.items["posterior"], second.items["posterior"]) / 2)


def links_above(posteriors: Ragged, least: float) -> Ragged:
    sentences, sources, targets = link_columns(posteriors.keep(posteriors.items["posterior"] > least))
    return make_links(sentences, sources, targets, posteriors.rows)
