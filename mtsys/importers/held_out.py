"""Keeps the dev and test sentences apart from all that is trained on, or else says which of them are not."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decoder.errors import UserError
from decoder.kernel.arrays import Array
from mtsys.checks.copies import are_copies, copy_keys
from mtsys.checks.findings import Finding, Gravity, gravity_of
from mtsys.checks.lines import Lines, first_rows
from mtsys.corpus.bitext import has_reference
from mtsys.corpus.text import Text
from mtsys.importers.sets import Sets
from mtsys.recipe.corpus import TEST, CorpusSettings

DEV = "dev"

_HELD_OUT = "a source that is held out for dev or test"
_MOST_HELD_OUT = 10  # each set has at most one in so many pairs
_MUCH_OF_DEV = 0.25  # to be in training too

Sides = Sequence[Sequence[str]]  # the lines of a source text, and then those of each translation


@dataclass(frozen=True)
class HeldOutSets:
    """The dev and test sets, and what training must leave out for their sake."""

    held_out: dict[str, Sides]  # dev and every test set
    split_off: dict[str, Array]  # the training rows of those that were not given as files
    left_out: dict[str, Array]  # by reason: for each training pair, whether training must not see it
    seen: dict[str, Array]  # by test set: for each sentence, whether training or tuning has seen its source
    findings: list[Finding]


class Cleared(NamedTuple):
    sides: Sides
    findings: list[Finding]


def split_off(pairs: tuple[Text, Text], usable: Array, sets: int, size: int, longest: int) -> list[Array]:
    """Draw the rows of so many held-out sets from the `usable` pairs. No source is drawn twice."""
    lengths = np.array([side.sentences.lengths for side in pairs])
    firsts = first_rows(Lines(pairs[0]).keys, usable & (lengths.min(axis=0) > 0))
    fit = firsts[lengths.max(axis=0)[firsts] <= longest]
    if len(fit) <= sets:
        raise UserError(f"The corpus has {len(fit)} distinct pairs, too few to hold any out. Give dev and test files.")
    size = max(min(size, len(fit) // _MOST_HELD_OUT), 1)
    rows = np.random.default_rng(0).permutation(fit)[: sets * size]  # the same for every seed, so that runs compare
    return list(np.sort(rows.reshape(sets, size)))


def _rows_of(sides: Sides, rows: Array) -> Sides:
    return [[side[row] for row in rows.tolist()] for side in sides]


def _counted(what: str, marked: Array, consequence: str, gravity: Gravity = "remark") -> list[Finding]:
    if not (count := int(marked.sum())):
        return []
    text = f"{what}: {count:,} of {len(marked):,}, the first at line {marked.argmax() + 1}. {consequence}."
    return [Finding(text, gravity)]


def _title(name: str) -> str:
    return f"{name.capitalize()} sentences" if name in (DEV, TEST) else f"Test ({name}) sentences"


def _blank_references(name: str, sides: Sides) -> list[Finding]:
    missing = ~has_reference(sides[1:])
    if missing.all():
        raise UserError(f"{_title(name)} have no references: every line is blank. Give their translations.")
    gravity = gravity_of(missing.sum(), len(missing))
    return _counted(f"{_title(name)} with no reference", missing, "They are left out of the scores", gravity)


def divide(sets: Sets, unfit: dict[str, Array], corpus: CorpusSettings) -> HeldOutSets:
    """Split off any set that is not given. No `unfit` pair is used for that."""
    train = [sets.lines(0), sets.lines(1)]
    train_keys = copy_keys(train[0])
    held_out: dict[str, Sides] = {name: part.lines for name, part in sets.held_out.items()}
    findings = [finding for name, sides in held_out.items() for finding in _blank_references(name, sides)]
    left_out = dict(unfit)
    rows = {}
    if missing := [name for name in (DEV, TEST) if name not in held_out]:
        usable = ~np.any(list(unfit.values()), axis=0)
        drawn = split_off(sets.pairs, usable, len(missing), corpus.held_out, corpus.max_length)
        rows = dict(zip(missing, drawn, strict=True))
        held_out |= {name: _rows_of(train, own) for name, own in rows.items()}
        left_out = {_HELD_OUT: are_copies(train_keys, train_keys[np.concatenate(drawn)]), **unfit}
        train_keys = train_keys[~left_out[_HELD_OUT]]

    keys = {name: copy_keys(sides[0]) for name, sides in held_out.items()}
    in_training = {name: are_copies(own, train_keys) for name, own in keys.items()}
    gravity: Gravity = "warning" if in_training[DEV].mean() > _MUCH_OF_DEV else "remark"
    findings += _counted(f"{_title(DEV)} that are also in training", in_training[DEV], "They flatter tuning", gravity)
    seen = {}
    for name in (name for name in held_out if name != DEV):
        in_dev = are_copies(keys[name], keys[DEV])
        seen[name] = in_training[name] | in_dev
        for where, marked in (("training", in_training[name]), (DEV, in_dev)):
            findings += _counted(f"{_title(name)} that are also in {where}", marked, "They decide no verdict")
    held_out[DEV] = _rows_of(held_out[DEV], np.flatnonzero(has_reference(held_out[DEV][1:])))
    return HeldOutSets(held_out, rows, left_out, seen, findings)


def without_references(name: str, sides: Sides, division: HeldOutSets) -> Cleared:
    """Take the dev and test references out of a further text to train on, whose last side is in the target language."""
    references = copy_keys(line for own in division.held_out.values() for side in own[1:] for line in side)
    translations = sides[1:] or sides
    leaked = np.any([are_copies(copy_keys(side), references) for side in translations], axis=0)
    found = _counted(f"Lines of {name} that are dev or test references", leaked, "They are left out")
    return Cleared(_rows_of(sides, np.flatnonzero(~leaked)), found)
