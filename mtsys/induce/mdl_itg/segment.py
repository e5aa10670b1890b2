"""Algorithm 1 of Saers and Wu: split rules on the biaffixes that they share, while the posterior improves.

A biaffix is a source prefix or suffix with a target prefix or suffix, so it sits in one of a rule's four corners.
Cutting it off leaves the opposite corner, and the two are joined by a structural rule. A cut is one rule with one of
its biaffixes. `segment`, at the end of this file, is the place to start reading.
"""

from typing import Any, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.hashing import MISSING, Index, clear, increase, lookup, make_room, setdefault
from decoder.kernel.jit import helper, inline, kernel, wide
from decoder.kernel.stack import Stack, claim, items_of, push, reserve, with_room
from mtsys.induce.derivations import INVERTED, STRAIGHT
from mtsys.induce.mdl_itg.model import bits_per_symbol, inherited, log_likelihood_ratio, log_prior_ratio
from mtsys.induce.mdl_itg.rule_set import (
    FIRST_BITERMINAL,
    ItgTable,
    Sides,
    rule_at,
    rule_key,
    string_key,
)

_SOURCE_SUFFIX, _TARGET_SUFFIX = 2, 1  # the bits of a corner
_BOTH_SUFFIXES = _SOURCE_SUFFIX | _TARGET_SUFFIX
_NEXT = 0  # the one entry of `progress`: where a kernel that ran out of room goes on
_CUT = record(
    rule=np.int32, source_length=np.int16, target_length=np.int16, corner=np.int16
)  # and the biaffix's lengths
_CHANGE = record(before=np.float64, after=np.float64, words=np.int64)  # in a rule's probability
# Section 4's r0, the rule that a cut would split, and as `parts` the changes to its r1, r2 and r3.
_TRIAL = record(probability=np.float64, uses=np.float64, cut=np.int64, parts=(np.int64, 3))

Piece = tuple[int, int, int, int]  # where its source words start in the corpus and how many; then the target's


class SplitSearch(NamedTuple):
    fewest_sources: int  # words on that side of a biterminal: 0 or 1
    fewest_targets: int
    weighted: bool  # whether a rule's likelihood ratio counts once for each use
    linked: tuple[Array, Array]  # the first and last target word linked to each source word; empty for no guide
    every_biaffix: bool = False  # or only those that recur


class _Cuts(NamedTuple):
    cuts: Stack
    keys: Stack  # of each cut's biaffix


class SplitScratch(NamedTuple):
    changes: Stack
    numbers: Index
    trials: Stack


@inline
def _affix(start: int, length: int, taken: int, suffix: int) -> int:
    """Return where a prefix or a suffix of `taken` words starts."""
    return start + length - taken if suffix else start


@inline
def _piece(rule: Any, corner: int, source_length: int, target_length: int) -> Piece:
    """Return the piece of a rule that has these lengths and lies in this corner."""
    source_start = _affix(rule.source, rule.sources, source_length, corner & _SOURCE_SUFFIX)
    return (
        source_start,
        source_length,
        _affix(rule.target, rule.targets, target_length, corner & _TARGET_SUFFIX),
        target_length,
    )


@inline
def _rest(rule: Any, corner: int, source_length: int, target_length: int) -> Piece:
    """Return what is left of a rule without that piece."""
    return _piece(rule, corner ^ _BOTH_SUFFIXES, rule.sources - source_length, rule.targets - target_length)


@inline
def _pieces(rule: Any, cut: Any) -> tuple[Piece, Piece]:
    """Return the biaffix that a cut takes off, and the rest."""
    corner = wide(cut.corner)
    source_length, target_length = wide(cut.source_length), wide(cut.target_length)
    return _piece(rule, corner, source_length, target_length), _rest(rule, corner, source_length, target_length)


@inline
def _orientation(rule: Any, cut: Any) -> int:
    """Return the structural rule that joins a cut's pieces. A piece with an empty side inverts nothing."""
    two_sided = 0 < cut.source_length < rule.sources and 0 < cut.target_length < rule.targets
    return INVERTED if two_sided and cut.corner in (_SOURCE_SUFFIX, _TARGET_SUFFIX) else STRAIGHT


@kernel
def _count_affixes(rules: Array, sides: Sides, counts: tuple[Index, Index]) -> None:
    """Count how often each string is a prefix or a suffix of a rule, on each side."""
    for side in range(2):
        clear(counts[side])
        for rule in rules[FIRST_BITERMINAL:]:
            start, length = (rule.target, rule.targets) if side else (rule.source, rule.sources)
            for taken in range(length + 1):
                for suffix in range(2 if 0 < taken < length else 1):
                    increase(counts[side], string_key(sides[side], _affix(start, length, taken, suffix), taken), 1)


@inline
def _cuts_a_link(linked: tuple[Array, Array], rule: Any, piece: Piece) -> bool:
    """Tell whether a word link would join the piece to the rest of its rule."""
    source_start, source_length, target_start, target_length = piece
    first_linked, last_linked = linked
    if not len(first_linked):
        return False
    for position in range(rule.source, rule.source + rule.sources):
        for other in (first_linked[position], last_linked[position]):
            in_rule = rule.target <= other < rule.target + rule.targets
            has_source = source_start <= position < source_start + source_length
            has_target = target_start <= other < target_start + target_length
            if in_rule and has_source != has_target:
                return True
    return False


@kernel
def _list_cuts(
    table: ItgTable, sides: Sides, search: SplitSearch, counts: tuple[Index, Index], found: _Cuts, progress: Array
) -> None:
    """List the cuts whose biaffix recurs on both sides.

    With `every_biaffix`, also list those whose rest is a rule already. No other cut can shorten the grammar.
    """
    fewest_sources, fewest_targets = search.fewest_sources, search.fewest_targets
    for number in range(progress[_NEXT], table.rules.fill.count):
        progress[_NEXT] = number
        rule = table.rules.items[number]
        most = 4 * (rule.sources + 1) * (rule.targets + 1)
        reserve(found.keys, most)
        reserve(found.cuts, most)
        for corner in range(4):
            for source_length in range(fewest_sources, rule.sources - fewest_sources + 1):
                source_start = _affix(rule.source, rule.sources, source_length, corner & _SOURCE_SUFFIX)
                source_recurs = lookup(counts[0], string_key(sides[0], source_start, source_length)) > 1
                for target_length in range(fewest_targets, rule.targets - fewest_targets + 1):
                    target_start = _affix(rule.target, rule.targets, target_length, corner & _TARGET_SUFFIX)
                    wanted = source_recurs and lookup(counts[1], string_key(sides[1], target_start, target_length)) > 1
                    if search.every_biaffix and not wanted:
                        rest = _rest(rule, corner, source_length, target_length)
                        wanted = lookup(table.numbers, rule_key(sides, *rest)) != MISSING
                    biaffix = source_start, source_length, target_start, target_length
                    proper = 0 < source_length + target_length < rule.sources + rule.targets
                    if wanted and proper and not _cuts_a_link(search.linked, rule, biaffix):
                        push(found.keys, rule_key(sides, *biaffix))
                        cut = found.cuts.items[claim(found.cuts, 1)]
                        cut.rule = number
                        cut.corner = corner
                        cut.source_length, cut.target_length = source_length, target_length


def collect_biaffixes(table: ItgTable, sides: Sides, search: SplitSearch) -> Ragged:
    """Give each biaffix a row of the cuts that take it off, in the order of their rules (Algorithm 1)."""
    rules = table.rules.used
    progress = np.array([FIRST_BITERMINAL])
    counts = with_room(
        (Index.of(len(rules)), Index.of(len(rules))), lambda counts: _count_affixes(rules, sides, counts)
    )
    cuts, keys = with_room(
        _Cuts(Stack.of(_CUT), Stack.of(np.uint64)),
        lambda found: _list_cuts(table, sides, search, counts, found, progress),
    )
    order = np.argsort(keys.used, kind="stable")
    ordered = keys.used[order]
    firsts = np.flatnonzero(np.append(len(order) > 0, ordered[1:] != ordered[:-1]))
    return Ragged(cuts.used[order], np.append(firsts, len(order)))


@inline
def _change(table: ItgTable, sides: Sides, scratch: SplitScratch, piece: Piece) -> int:
    """Return the number of the entry that follows this biterminal's probability through a trial."""
    key = rule_key(sides, *piece)
    fresh = reserve(scratch.changes, 1)
    number = setdefault(scratch.numbers, key, fresh)
    if number == fresh:
        change = scratch.changes.items[claim(scratch.changes, 1)]
        rule = lookup(table.numbers, key)
        change.before = change.after = 0.0 if rule == MISSING else table.rules.items[rule].probability
        _, source_length, _, target_length = piece
        change.words = source_length + target_length
    return number


@inline
def _list_trials(table: ItgTable, sides: Sides, scratch: SplitScratch, cuts: Array) -> None:
    """Make a trial of each cut whose rule still stands, and list the rules whose probabilities it would change."""
    rules = table.rules.items
    changes = scratch.changes.items
    clear(scratch.numbers)
    scratch.trials.fill.count = 0
    scratch.changes.fill.count = FIRST_BITERMINAL
    for number in range(FIRST_BITERMINAL):
        changes[number].before = changes[number].after = rules[number].probability
    previous = MISSING
    for position, cut in enumerate(cuts):
        rule = rules[cut.rule]
        if rule.probability and cut.rule != previous:  # a rule may have the same biaffix in two corners
            previous = cut.rule
            trial = scratch.trials.items[claim(scratch.trials, 1)]
            trial.cut = position
            trial.probability = rule.probability
            trial.uses = rule.uses
            trial.parts[0] = _orientation(rule, cut)
            changes[_change(table, sides, scratch, _piece(rule, 0, rule.sources, rule.targets))].after = 0.0
            for part, piece in enumerate(_pieces(rule, cut)):
                trial.parts[1 + part] = _change(table, sides, scratch, piece)


@helper
def eval_map(
    table: ItgTable, sides: Sides, scratch: SplitScratch, cuts: Array, weighted: bool, symbol_bits: float
) -> float:
    """Return lg(P(Φ' | D) / P(Φ | D)), the bits saved by cutting off one biaffix. This is Algorithm 1's lg δ_b.

    A trial is one rule r0 that would be split. The three loops find p', add up the likelihood ratios, and add up the
    prior ratios. The paper counts each likelihood ratio once, but `weighted` counts it once for each use of r0.
    The trials stay in `scratch`, for `make_segmentations`.
    """
    _list_trials(table, sides, scratch, cuts)
    trials = scratch.trials.items[: scratch.trials.fill.count]
    changes = scratch.changes.items[: scratch.changes.fill.count]
    for trial in trials:  # p', for all the rules together
        for part in range(3):
            changes[trial.parts[part]].after += inherited(trial.probability)
    saved = 0.0
    for trial in trials:
        structural = changes[trial.parts[0]].after
        biaffix = changes[trial.parts[1]].after
        rest = changes[trial.parts[2]].after
        times = trial.uses if weighted else 1.0
        saved += times * log_likelihood_ratio(trial.probability, structural, biaffix, rest)
    for change in changes:
        saved += log_prior_ratio(change, symbol_bits)
    return saved


@inline
def make_segmentations(table: ItgTable, sides: Sides, scratch: SplitScratch, cuts: Array) -> None:
    """Split the rules of the trials that `eval_map` left (Algorithm 1)."""
    rules = table.rules.items
    trials = scratch.trials.items[: scratch.trials.fill.count]
    reserve(table.rules, len(trials) + 2)  # running out of room halfway would lose probability
    make_room(table.numbers, len(trials) + 2)
    for trial in trials:
        rules[cuts[trial.cut].rule].probability = rules[cuts[trial.cut].rule].uses = 0.0
    for trial in trials:
        cut = cuts[trial.cut]
        biaffix, rest = _pieces(rules[cut.rule], cut)
        for rule in (rules[trial.parts[0]], rule_at(table, sides, *biaffix), rule_at(table, sides, *rest)):
            rule.probability = rule.probability + inherited(trial.probability)
            rule.uses += trial.uses


class _Pass(NamedTuple):
    biaffixes: Ragged
    order: Array
    savings: Array
    commit: bool


@kernel
def _try_in_turn(
    table: ItgTable,
    scratch: SplitScratch,
    sides: Sides,
    current_pass: _Pass,
    weighted: bool,
    symbol_bits: float,
    progress: Array,
) -> None:
    for position in range(progress[_NEXT], len(current_pass.order)):
        progress[_NEXT] = position
        cuts = items_of(current_pass.biaffixes, current_pass.order[position])
        current_pass.savings[position] = eval_map(table, sides, scratch, cuts, weighted, symbol_bits)
        if current_pass.commit and current_pass.savings[position] > 0:
            make_segmentations(table, sides, scratch, cuts)


def try_biaffixes(
    table: ItgTable, sides: Sides, search: SplitSearch, biaffixes: Ragged, order: Array, commit: bool
) -> tuple[ItgTable, Array]:
    """Find the bits that each biaffix saves. With `commit`, cut off each that saves any before trying the next."""
    current_pass = _Pass(biaffixes, order, np.zeros(len(order)), commit)
    progress = np.zeros(1, np.int64)
    scratch = SplitScratch(Stack.of(_CHANGE), Index.of(), Stack.of(_TRIAL))
    bits = bits_per_symbol(sides)
    table, _ = with_room(
        (table, scratch), lambda work: _try_in_turn(*work, sides, current_pass, search.weighted, bits, progress)
    )
    return table, current_pass.savings


def segment(table: ItgTable, sides: Sides, search: SplitSearch) -> tuple[ItgTable, int]:
    """Make one pass of Algorithm 1's outer loop. Return the grammar, and the number of biaffixes that it cut off.

    The two calls of `try_biaffixes` are its two inner loops, and `best_first` is its sort_by_delta. Savings are lg δ,
    so its test δ > 1 is a saving above 0. `ItgSearch._segment` in `search.py` repeats the pass.
    """
    biaffixes = collect_biaffixes(table, sides, search)
    table, savings = try_biaffixes(table, sides, search, biaffixes, np.arange(biaffixes.rows), commit=False)
    promising = np.flatnonzero(savings > 0)
    best_first = promising[np.argsort(-savings[promising], kind="stable")]
    table, savings = try_biaffixes(table, sides, search, biaffixes, best_first, commit=True)
    return ItgTable.of(sides, table.rules.used), int((savings > 0).sum())
