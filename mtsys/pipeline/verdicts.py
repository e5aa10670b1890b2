"""Who is compared with whom, and the scores and verdicts on one test set."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from decoder.kernel.arrays import Array
from mtsys.corpus.bitext import has_reference
from mtsys.corpus.text import Sentences
from mtsys.evaluate.bleu import References
from mtsys.evaluate.metrics import retokenise, score_translations
from mtsys.evaluate.significance import SEED_SPREAD, Bootstrap, Difference
from mtsys.pipeline.experiment import Experiment
from mtsys.pipeline.finished import Built, Finished
from mtsys.text.escapes import join_subwords, unescape_tokens

Results = dict[str, Any]  # JSON, which the API returns as it is

_COMPARED = ("baseline", "difference", "difference_interval", "p_value", "verdict")


def winners(finished: Sequence[Finished]) -> list[Finished]:
    """List each sweep's system with the best dev BLEU at each size of the training text, and all other systems."""
    sweeps: dict[tuple[str, int | None], list[Finished]] = {}
    for each in finished:
        sweeps.setdefault((each.system.family, each.system.train_pairs), []).append(each)
    return [max(own, key=lambda each: each.dev_bleu if isinstance(each, Built) else 0) for own in sweeps.values()]


def standing_for(family: str, chosen: Sequence[Finished], size: int | None = None) -> Finished | None:
    """Return a family's winner at this size of the training text, or else at its largest."""

    def nearness(each: Finished) -> tuple[bool, float]:
        return each.system.train_pairs == size, each.system.train_pairs or np.inf

    return max((each for each in chosen if each.system.family == family), key=nearness, default=None)


def baselines_of(chosen: Sequence[Finished]) -> dict[Finished, Finished]:
    """Map each system to its baseline, if it has one that is built.

    The first system is the baseline of those that name none.
    """
    found = {}
    for each in chosen:
        family = each.system.baseline or chosen[0].system.family
        if each.system.baseline is not False and family != each.system.family:
            found[each] = standing_for(family, chosen, each.system.train_pairs)
    return {each: baseline for each, baseline in found.items() if baseline}


def _scored(lines: Sequence[str], rows: Array) -> Sentences:
    """Take some lines as whole, unescaped words. BLEU over subwords would be far too high."""
    return [unescape_tokens(join_subwords(lines[row])).split() for row in rows]


def judge(
    experiment: Experiment, test: str, finished: Sequence[Finished], baselines: Mapping[Finished, Finished]
) -> dict[str, Results]:
    """Score each system that has translated this test set. Only the unseen sentences decide a verdict."""
    held_out = experiment.tests[test]
    tokenizer = experiment.tokenizer
    rows = np.flatnonzero(has_reference(held_out.references))
    unseen = ~held_out.seen[rows]
    references = [_scored(list(map(" ".join, text)), rows) for text in held_out.references]
    scorer = References([retokenise(text, tokenizer) for text in references])
    figures = {}
    scores = {}
    for each in (each for each in finished if test in each.outputs):
        outputs = each.outputs[test]
        texts = [_scored(lines, rows) for lines in outputs.runs]
        statistics = np.array([scorer.statistics(retokenise(text, tokenizer)) for text in texts])
        whole = Bootstrap(statistics, experiment.seed)
        scores[each] = whole if unseen.all() else Bootstrap(statistics[:, unseen], experiment.seed)
        figures[each.name] = {
            **score_translations(texts[outputs.chosen], references, tokenizer),
            "bleu_runs": whole.repeats.tolist(),
            "bleu_mean": whole.mean,
            "bleu_spread": float(whole.repeats.std(ddof=1)) if len(texts) > 1 else None,
            "bleu_interval": whole.interval,
            "bleu_unseen": scores[each].mean if unseen.any() else None,
            "seen": int(np.count_nonzero(~unseen)),
            "length_ratio": whole.length_ratio,
            **dict.fromkeys(_COMPARED),
        }
    compared = {each: baseline for each, baseline in baselines.items() if each in scores and baseline in scores}
    for each, baseline in compared.items():
        difference = Difference.of(scores[each], scores[baseline], len(compared), SEED_SPREAD)
        figures[each.name] |= {"baseline": baseline.name, **difference.figures}
        if claim := each.system.claim:
            figures[each.name] |= {"claim": claim, "claim_verdict": difference.verdict_on(claim)}
    return figures
