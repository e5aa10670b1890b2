"""Takes over run folders of earlier releases.

The first two named their steps after hand-made lists. Each step's former name is worked out again here, and if the step
would come out the same, its folder gets the new name. Nothing below may follow later changes to the steps: it describes
folders that already exist.
"""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.io.files import remove
from mtsys.align.aligner import AlignerSettings
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.text import Sentences
from mtsys.corpus.treebank import read_trees
from mtsys.pipeline.experiment import Experiment
from mtsys.pipeline.plan import Plan
from mtsys.pipeline.publish import Stamp
from mtsys.pipeline.run_folder import CACHE, SYSTEMS
from mtsys.pipeline.runner import NEW_REVISION, UNFINISHED, Record
from mtsys.pipeline.step import Step, fingerprint, key_of
from mtsys.pipeline.steps.decoding import Tune, load_tuning
from mtsys.pipeline.steps.derivations import CHAIN, Induce, Parse
from mtsys.pipeline.steps.links import Align
from mtsys.pipeline.steps.models import CopyLm
from mtsys.pipeline.steps.tokens import Tokenise
from mtsys.recipe.layers import DEFAULT
from mtsys.tune.loop import TuneSettings

_STAMP = ".model-key"
_TUNE_DEFAULTS = {"iterations": 8, "nbest": 100}


class Former(NamedTuple):
    step: Step
    key: str
    outdated: str | None  # why it would not come out the same

    @property
    def folder(self) -> Path:
        return self.step.place.cache / f"{self.step.kind}-{self.key}"


def _fault(step: Step) -> str | None:
    if step.revision > 1:
        return NEW_REVISION
    if isinstance(step, Induce) and step.aligner and step.aligner.settings != step.settings.aligner(AlignerSettings()):
        return "the stored one ignored the recipe's [align]"
    return None


def _former(step: Step, inputs: object, needs: Sequence[Former] = ()) -> Former:
    key = fingerprint(step.kind, 1, inputs, [need.key for need in needs])
    inherited = (f"its input ({need.step.place.title}) is" for need in needs if need.outdated)
    return Former(step, key, _fault(step) or next(inherited, None))


def former_tokenising(step: Tokenise | None) -> list[Former]:
    wanted = step and step.method == "moses"
    return [_former(step, [step.language_codes, step.truecase, [*map(list, step.text)]])] if step and wanted else []


def _former_training(experiment: Experiment, plan: Plan) -> tuple[list[object], list[Former], list[Former]]:
    """What the corpus was known by; the aligner, if there is one; and the parser, likewise."""
    system, training = plan.system, plan.runs[0].model.grammar.training_data
    corpus, trees = training.corpus, training.corpus.trees
    text = fingerprint(corpus.source, corpus.target)
    align = [_former(training.links.align, [text, system.align])] if training.links else []
    parse, given = [], list[object]([text, corpus.links])
    if isinstance(training.trees, Parse):
        parse = [_former(training.trees, [training.trees.parser, list(experiment.all_targets)])]
        if (penn := parse[0].folder / "trees").exists():
            trees = read_trees(penn, experiment.all_targets, penn).take(np.flatnonzero(corpus.kept))
        elif training.trees.done:
            trees = training.trees.trees()
    if system.needs_trees or system.induction.uses_tags:
        given += [trees, corpus.tags, *filter(None, [corpus.source_tags])]
    return given, align, parse


def _former_steps(experiment: Experiment, plan: Plan) -> Iterator[Former]:
    system, model, seed = plan.system, plan.runs[0].model, experiment.seed
    grammar, dev = model.grammar, plan.runs[0].weights.dev_set
    given, align, parse = _former_training(experiment, plan)
    further = [experiment.monolingual[name] for name in system.lm.text]
    lm_inputs = [model.lm.given_file.sha256] if isinstance(model.lm, CopyLm) else None
    lm = _former(model.lm, lm_inputs or [experiment.train.target, system.lm, *further])
    yield from [*align, *parse, lm]
    if isinstance(grammar.training_data.trees, Induce):  # there was no such thing
        return

    def optional(step: Step | None, inputs: object, needs: Sequence[Former]) -> list[Former]:
        return [_former(step, inputs, needs)] if step else []

    defaults = {key: value for key, value in _TUNE_DEFAULTS.items() if system.origins[f"tune.{key}"] == DEFAULT}
    rules, tuning = key_of(system.rules), key_of(system.tune.only(TuneSettings))
    del rules["filter"]
    decoding = [tuning | defaults, key_of(system.search)]
    rescore = optional(model.rescoring, [given[:2], system.rescore, seed], align)
    induce = optional(grammar.derivations, [given, system.induce, system.induction, seed], align)
    choose = optional(grammar.iteration, [rules, dev, *decoding], [*induce, *align, lm])
    extract = _former(grammar, [given, rules], [*induce, *align, *choose])
    yield from [*rescore, *induce, *choose, extract, *optional(model.filtered, [dev[0], plan.test[0]], [extract])]
    for number, run in enumerate(plan.runs[: system.tune.runs]):
        tune = _former(run.weights, [[fingerprint(dev), *decoding], number], [extract, lm, *rescore])
        yield from [tune, _former(run, plan.test[0], [extract, lm, *rescore, tune])]


def _find_former(experiment: Experiment, plan: Plan) -> list[Former]:
    """Those of the plan's steps that are stored under a former name, finished or not."""
    links_only = "the stored one has only the links, and not the word tables"
    return [
        each._replace(outdated=links_only) if isinstance(each.step, Align) else each
        for each in _former_steps(experiment, plan)
        if each.folder.is_dir() or each.folder.with_suffix(UNFINISHED).is_dir()
    ]


def faults(formers: Iterable[Former]) -> dict[str, str]:
    """Reasons by key, for the steps that would not come out the same."""
    return {each.step.key: each.outdated for each in formers if each.outdated}


def _unmatched(plans: Iterable[Plan], systems: Path) -> dict[str, str]:
    """Reasons by key, for the systems that were stored under other settings, which such runs did not record."""
    reasons: dict[str, str] = {}
    for plan in plans:
        folder = systems / plan.system.name
        if (folder / _STAMP).exists() and not Stamp.load(folder):
            reasons |= {step.key: "the stored run had other settings or inputs" for step in plan.results}
    return reasons


def _dev_as_it_was(experiment: Experiment, plan: Plan) -> list[Sentences]:
    """Only tokenised and analysed, where the test set also had its literals, quotes and capitals seen to."""
    source, *references = experiment.dev
    return [list(map(plan.morphology.analyse_all, source)) if plan.morphology else source, *references]


def _prepared_otherwise(experiment: Experiment, plans: Iterable[Plan], cache: Path) -> dict[str, str]:
    """Reasons by key, for the tuning that was stored for such a dev set."""
    stored = [Record.load(path).parts.get("dev_set") for path in cache.glob("tune-*") if path.suffix != UNFINISHED]
    reasons: dict[str, str] = {}
    for plan in plans if stored else ():
        before = fingerprint(_dev_as_it_was(experiment, plan))
        if before in stored and before != fingerprint(plan.runs[0].weights.dev_set):
            reasons |= {run.weights.key: "the dev set is now prepared just as the test set is" for run in plan.runs}
    return reasons


def reasons_to_rebuild(experiment: Experiment, plans: Sequence[Plan], out: Path) -> dict[str, str]:
    return _unmatched(plans, out / SYSTEMS) | _prepared_otherwise(experiment, plans, out / CACHE)


def has_former_steps(cache: Path) -> bool:
    folders = (path for path in cache.glob("*-*") if path.is_dir())
    return any(path.suffix == UNFINISHED or not Record.load(path).title for path in folders)


def adopt(formers: Iterable[Former], experiment: Experiment | None = None) -> None:
    """Rename the folders that would come out the same. Trees can be converted only with the experiment."""
    for former in formers:
        step, unfinished = former.step, former.folder.with_suffix(UNFINISHED)
        if former.outdated or step.done:
            continue
        if former.folder.is_dir():
            if isinstance(step, Parse) and experiment:
                penn, kept = former.folder / "trees", np.flatnonzero(experiment.train.kept)
                step.keep(read_trees(penn, experiment.all_targets, penn).take(kept), former.folder)
            former.folder.rename(step.folder)
            seconds = Record.load(step.folder)[:2]
            Record(*seconds, step.place.title, step.revision, step.parts).save(step.folder)
        elif unfinished.is_dir() and not step.folder.with_suffix(UNFINISHED).exists():
            unfinished.rename(step.folder.with_suffix(UNFINISHED))


def _restamp(experiment: Experiment, plan: Plan, formers: Iterable[Former], folder: Path) -> None:
    """Say in today's form which tuning run a system's model is from. Call it before `adopt`."""
    stamp, kept = folder / _STAMP, ("code", "splitting", "spellings", "capitals")
    languages = [{name: getattr(language, name) for name in kept} for language in experiment.languages]
    for former in formers:
        if isinstance(former.step, Tune) and former.folder.is_dir() and stamp.exists():
            keys = former.key, fingerprint(former.key, languages, plan.system.morphology)
            if stamp.read_text().strip() in keys:
                new = Stamp.of(experiment, plan, former.step, load_tuning(former.folder).weights)
                (new._replace(key="") if former.outdated else new).save(folder)
                remove(stamp)


def take_over(experiment: Experiment, plans: Sequence[Plan], systems: Path, only_look: bool) -> list[Former]:
    """Find the plans' steps under their former names, and give them and their systems today's."""
    by_plan = [_find_former(experiment, plan) for plan in plans]
    found = [each for own in by_plan for each in own]
    if not only_look:
        for plan, own in zip(plans, by_plan, strict=True):
            _restamp(experiment, plan, own, systems / plan.system.name)
        adopt(found, experiment)
    return found


def adopt_checkpoint(step: Induce, corpus: Corpus, seed: int, out: Path) -> None:
    """`mtsys induce` kept its chain directly in its folder. The corpus must have its links."""
    names = ["source", "target", "trees", "links", "kept", "left_out", "tags"]
    if corpus.source_tags:
        names.append("source_tags")
    chain = out / f"chain-{fingerprint({name: getattr(corpus, name) for name in names}, step.settings, seed)}"
    unfinished = step.folder.with_suffix(UNFINISHED)
    if chain.is_dir() and not unfinished.exists() and not _fault(step):
        unfinished.mkdir(parents=True)
        chain.rename(unfinished / CHAIN)
