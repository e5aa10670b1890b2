"""Guesses how many CPU seconds a step takes, for the schedule and for the time left. No result depends on it.

The rates were taken on Multi30k and Tanaka, on the machine of docs/benchmarks.md. To take them again, run the
benchmark `verdict`, which prints each kind of step's CPU seconds beside the guess.
"""

from mtsys.corpus.text import Sentences
from mtsys.pipeline.step import Step
from mtsys.pipeline.steps.decoding import CheckSearch, Force, Translate, Tune
from mtsys.pipeline.steps.derivations import Induce, Parse
from mtsys.pipeline.steps.grammar import Choose, Extract
from mtsys.pipeline.steps.links import Align
from mtsys.pipeline.steps.models import EstimateLm, TrainRescorer

_ANY_STEP = 0.05  # seconds

# Microseconds for each target word of the training text.
_TRAINING = {"align": 6, "lm": 2, "parse": 150, "classes": 15, "joint": 25, "attention": 300}  # the last two, an epoch
_SWEEP = {"stsg": 1.2, "by type": 2.2, "utree": 2, "ustsg": 2.5, "pyp-scfg": 6, "sccm": 15, "mdl-itg": 20}
_RULES = {"minimal": 6, "composed": 28, "phrases": 20, "hiero": 70, "samt": 100}

# Microseconds for each source word, at a pop limit of 200.
_DECODING = {"tune": 950, "translate": 1100, "check": 2000, "force": 100, "choose": 500, "rescoring": 1700}


def _inducing(step: Induce) -> float:
    settings = dict(step.settings)
    sweeps = settings.get("iterations", 0) * settings.get("chains", 1) * settings.get("rounds", 1)
    return sweeps * _SWEEP.get("by type" if settings.get("by_type") else step.method, 0)


def _decoding(work: str, source: Sentences, pop_limit: int) -> float:
    effort = ((pop_limit or 2000) / 200) ** 0.3
    return _DECODING[work] * effort * sum(map(len, source))


def _with_tuned(step: Step, source: Sentences, tuned: Tune) -> float:
    return _decoding(step.kind, source, tuned.search.pop_limit)


def _microseconds(step: Step) -> float:
    match step:
        case Align(target=text) | EstimateLm(text=text) | Parse(text=text):
            return _TRAINING[step.kind] * len(text.sentences.items)
        case Induce():
            return _inducing(step) * step.training_data.words
        case Extract():
            samples = step.derivations.settings.most_samples if step.derivations else 1
            return _RULES[step.rules.rules] * samples**0.75 * step.training_data.words
        case TrainRescorer(settings=models):
            neural = _TRAINING["joint"] * len(models.joint) + _TRAINING["attention"] * models.attention
            return (_TRAINING["classes"] * len(models.classes) + neural * models.epochs) * step.training_data.words
        case Choose():
            grammars = dict(step.derivations.settings).get("iterations", 0) + 1
            return grammars * _DECODING["choose"] * sum(map(len, step.dev_set[0]))
        case Tune(settings=tune, model=model):
            source = step.dev_set[0][: tune.sentences or None]
            one_round = _decoding("tune", source, tune.pop_limit or step.search.pop_limit)
            rescoring = _decoding("rescoring", source, step.search.pop_limit) if model.rescoring else 0
            return (tune.iterations + 1) * one_round + rescoring
        case Translate():
            return _with_tuned(step, step.test_set, step.weights)
        case CheckSearch():
            return _with_tuned(step, step.sample[0], step.weights)
        case Force(output=output):
            return len(step.references) * _with_tuned(step, output.test_set, output.weights)
    return 0


def cost(step: Step) -> float:
    """Guess the step's CPU seconds, with the kernels compiled."""
    return _ANY_STEP + _microseconds(step) / 1e6
