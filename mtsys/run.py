"""What can be done with a recipe and its run folder: run it, see what a run would do, and clear out unused steps."""

import logging
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Literal, NamedTuple

from decoder.errors import UserError, suggestion
from decoder.io.files import write_blocks, write_json
from decoder.io.ownership import claim_names, writing
from mtsys.demo.corpus import true_pairs, write_demo, write_noisy_demo
from mtsys.demo.levenberg import write_levenberg
from mtsys.machine.progress import duration
from mtsys.machine.workers import Workers
from mtsys.pipeline.borrow import borrow, offers
from mtsys.pipeline.cluster import build_on_cluster, connect
from mtsys.pipeline.countdown import counted, expected_seconds
from mtsys.pipeline.experiment import Experiment, make_experiment
from mtsys.pipeline.finished import Built, Finished, Outside
from mtsys.pipeline.inputs import read_inputs
from mtsys.pipeline.plan import Plan, plan_system
from mtsys.pipeline.provenance import write_provenance
from mtsys.pipeline.publish import claim_system, publish, publish_translations
from mtsys.pipeline.results import Results, collect_results
from mtsys.pipeline.run_folder import CACHE, SYSTEMS, Entry, contents, exclusive, steps_in
from mtsys.pipeline.runner import check_resources, explain, make_way, pending, reason_to_rebuild, remove_step, run_steps
from mtsys.pipeline.schedule import build_here
from mtsys.pipeline.spare_grammars import clear_spare_grammars
from mtsys.pipeline.step import Step, in_order
from mtsys.pipeline.steps.derivations import Parse
from mtsys.pipeline.steps.imports import ReadGrammar
from mtsys.recipe.read import Recipe
from mtsys.recipe.resolve import idle_keys
from mtsys.recipe.system import System
from mtsys.report.page import write_report
from mtsys.report.truth import Truth
from mtsys.stored.models import system_folder
from mtsys.trees.dependencies import load_parser

log = logging.getLogger(__name__)

_OUTPUTS = ("results.json", "report.html")
GENERATORS = {"demo": write_demo, "noisy-demo": write_noisy_demo, "levenberg": write_levenberg}


@dataclass(frozen=True)
class Planned:
    """A recipe with every system's steps planned."""

    experiment: Experiment
    first_steps: list[Step]  # which planning itself has needed
    plans: list[Plan]
    chosen: list[Plan]

    @property
    def in_use(self) -> set[Path]:
        """Return the folders of every system's steps, built or not."""
        return {step.folder for step in self.steps(self.plans)}

    def steps(self, plans: Sequence[Plan]) -> list[Step]:
        return in_order([*self.first_steps, *(step for plan in plans for step in plan.steps)])

    def pending(self, plans: Sequence[Plan]) -> list[Step]:
        """List the steps to build for these systems. Any other that is done is published too, and needs its grammar."""
        published = [plan for plan in self.plans if plan.done or any(plan is each for each in plans)]
        return pending(self.steps(plans), [plan.best.model.grammar for plan in published if plan.tuned])


def _generate(name: str, folder: Path) -> None:
    """Write one of the generated corpora, unless a corpus of the user's is in the way."""
    with tempfile.TemporaryDirectory() as scratch:
        GENERATORS[name](Path(scratch))
        files = {path.name: path.read_bytes() for path in Path(scratch).iterdir()}
    new = [
        name for name, data in files.items() if not (folder / name).is_file() or (folder / name).read_bytes() != data
    ]
    claim_names(folder, new, [])
    with writing(folder, new):
        for name in new:
            write_blocks(folder / name, [files[name]])


def _claim_outputs(recipe: Recipe, planned: Planned, out: Path) -> None:
    claim_names(out, _OUTPUTS, [recipe.path, *planned.experiment.paths.values()], is_ours=True)
    built = {plan.system.name for plan in planned.plans if plan.done and system_folder(out, plan.system.name).is_dir()}
    for name in {system.name for system in recipe.systems} - built:
        claim_system(system_folder(out, name), planned.experiment)


def plan_recipe(
    recipe: Recipe, out: Path, only: Sequence[str] = (), scratch: Path | None = None, jobs: int = 1
) -> Planned:
    """Plan the steps of every system.

    That needs the corpus as tokens. With `scratch` they are made there, and the run folder stays as it is.
    """
    names = list(dict.fromkeys(name for system in recipe.systems for name in (system.family, system.name)))
    for name in only:
        if name not in names:
            raise UserError(f"--only {name}: the recipe has no such system. {suggestion(name, names)}")
    chosen = [system for system in recipe.systems if system.is_among(only)]
    cache = out.resolve() / CACHE
    for warning in idle_keys(recipe.systems):
        log.warning("%s", warning)
    if recipe.corpus.generate and not recipe.data:
        _generate(recipe.corpus.generate, corpus := (scratch or out) / "corpus")
        recipe = replace(recipe, data=corpus)
    folder = scratch or out  # for the trees of a large corpus
    inputs = read_inputs(recipe, chosen, cache, scratch, Workers(jobs, folder if folder.is_dir() else None))
    recipe = recipe.suited_to(inputs.facts)
    experiment = make_experiment(recipe, chosen, inputs)
    plans = [plan_system(experiment, system, cache) for system in recipe.systems if not system.output]
    return Planned(experiment, inputs.steps, plans, [plan for plan in plans if plan.system.is_among(only)])


@contextmanager
def _looking(recipe: Recipe, out: Path, only: Sequence[str] = ()) -> Iterator[Planned]:
    with tempfile.TemporaryDirectory() as scratch:
        yield plan_recipe(recipe, out, only, Path(scratch))


def _check_parser(steps: Sequence[Step]) -> None:
    """Load each parser, so that a missing one stops the run now, not after aligning."""
    for parser in {step.parser for step in steps if isinstance(step, Parse)}:
        load_parser(parser)


def _complete(planned: Planned, steps: Sequence[Step], finishing: Iterable[Step]) -> Iterator[Plan]:
    """Yield each system as soon as none of its steps is left to build. One that was not chosen may share them all."""
    left = {step.key for step in steps}
    waiting = [(plan, {step.key for step in plan.steps}) for plan in planned.plans]
    for step in chain([None], finishing):
        left -= {step.key} if step else set()
        yield from (plan for plan, keys in waiting if not keys & left and plan.done)
        waiting = [(plan, keys) for plan, keys in waiting if keys & left]


def _publish(recipe: Recipe, planned: Planned, out: Path, complete: Iterable[Plan]) -> list[Finished]:
    """Publish each system as it is complete, and return those that are finished, in the recipe's order."""
    finished: dict[str, Finished] = {}
    for plan in complete:
        name = plan.system.name
        finished[name] = built = Built(planned.experiment, plan)
        publish(built, system_folder(out, name))  # now, in case a later system fails
        write_provenance(system_folder(out, name), plan.pairs, built.grammar)
    for system in (system for system in recipe.systems if system.output):
        finished[system.name] = outside = Outside(planned.experiment, system)
        publish_translations(outside, system_folder(out, system.name))
    return [finished[system.name] for system in recipe.systems if system.name in finished]


def _truth(recipe: Recipe, finished: Sequence[Finished]) -> Truth | None:
    return Truth(true_pairs(), finished) if recipe.corpus.generate == "noisy-demo" and not recipe.data else None


def run_recipe(
    recipe: Recipe, out: Path, only: Sequence[str] = (), jobs: int = 1, scheduler: str | None = None
) -> Results:
    """Build the systems in `only`, or all. The results also have any other system that is already built."""
    began = time.monotonic()
    claim_names(out, _OUTPUTS, [], is_ours=bool(steps_in(out / CACHE) or any(out.glob(f"{SYSTEMS}/*/*.hyp"))))
    with exclusive(out), connect(scheduler) if scheduler else nullcontext() as client:
        planned = plan_recipe(recipe, out, only, jobs=jobs)
        _claim_outputs(recipe, planned, out)
        workers = Workers(jobs, out.resolve(), on_cluster=bool(scheduler))
        borrow(planned.pending(planned.chosen), out)
        steps = planned.pending(planned.chosen)
        _check_parser(steps)
        check_resources(steps, out, workers.on_cluster)
        for plan in planned.chosen:
            if plan.done:
                log.info("%s: up to date", plan.system.name)
        explain(steps, planned.in_use)
        make_way(steps)
        grammar_files = [step for step in steps if isinstance(step, ReadGrammar)]
        run_steps(grammar_files, workers)  # first, so that a faulty file stops the run now
        steps = [step for step in steps if not step.done]
        building = build_on_cluster(client, steps, workers) if client else build_here(steps, workers)
        cores = max(sum(client.nthreads().values()), 1) * jobs if client else jobs
        with closing(building), closing(counted(building, steps, cores)) as finishing:
            finished = _publish(recipe, planned, out, _complete(planned, steps, finishing))
        results = collect_results(planned.experiment, finished)
        for warning in results["warnings"]:
            log.warning("%s", warning)
        results["warnings"] += idle_keys(recipe.systems)  # which the log has had already
        for provider in {each["settings"].get("decoder.lm_provider") for each in results["systems"].values()} - {None}:
            log.info("lm_provider: %s", provider)
        if truth := _truth(recipe, finished):
            results["truth"] = truth.figures()
        with writing(out, _OUTPUTS):
            write_json(out / "results.json", results)
            write_report(out / "report.html", recipe.name, results, finished, truth)
        clear_spare_grammars(planned.plans)
    log.info("The run took %s.", duration(time.monotonic() - began))
    return results


class Forecast(NamedTuple):
    title: str
    state: Literal["cached", "to copy", "to build"]
    reason: str | None  # for building again what was built before


def forecast(
    recipe: Recipe, out: Path, only: Sequence[str] = (), jobs: int = 1
) -> tuple[list[System], list[Forecast], float]:
    """List the systems that `run_recipe` would build and its steps in their order, and guess its seconds."""
    with _looking(recipe, out, only) as planned:
        to_copy = {step.key for step in offers(planned.pending(planned.chosen), out) if step not in planned.first_steps}
        steps = [step for step in planned.pending(planned.chosen) if step.key not in to_copy]
        _check_parser(steps)
        to_build = {step.key for step in steps}
        in_use = planned.in_use
        forecasts = [
            Forecast(step.place.title, "to build", reason_to_rebuild(step, in_use))
            if step.key in to_build
            else Forecast(step.place.title, "to copy" if step.key in to_copy else "cached", None)
            for step in planned.steps(planned.chosen)
        ]
        return [plan.system for plan in planned.chosen], forecasts, expected_seconds(steps, jobs)


def survey(recipe: Recipe | None, out: Path) -> list[Entry]:
    """List what the run folder holds. With no recipe, every step counts as used."""
    if not (out / CACHE).is_dir():
        raise UserError(f"{out} is not a run folder: it has no {CACHE} folder. Name the run's folder with --out.")
    if not recipe:
        return [entry._replace(used=True) for entry in contents(out, ())]
    with _looking(recipe, out) as planned:
        return contents(out, {folder.name for folder in planned.in_use})


def remove_unused(recipe: Recipe, out: Path) -> list[Entry]:
    """Remove the steps that the recipe does not use, and return what the folder held. Models are never removed."""
    with exclusive(out):
        entries = survey(recipe, out)
        for entry in entries:
            if not entry.used:
                remove_step(entry.path)
    return entries
