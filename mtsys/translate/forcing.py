"""Forced decoding of lines as people write them, with what is in the way put into words."""

from collections.abc import Sequence
from dataclasses import replace

from decoder.forced.force import Obstacle, forced_forest
from decoder.forest.forest import Forest
from decoder.forest.kbest import kbest
from mtsys.text.language import TOKENISED
from mtsys.text.prepare import Prepared
from mtsys.text.tokeniser import bare
from mtsys.translate.engine import Engine
from mtsys.translate.outputs import Forced

_OWN_OUTPUTS = 100  # to look among for the tokens of a text


def _quoted(words: Sequence[str], positions: Sequence[int]) -> str:
    return ", ".join(f"'{word}'" for word in dict.fromkeys(bare(words[position]) for position in positions))


def _in_words(obstacle: Obstacle, source: Sequence[str], target: Sequence[str]) -> str:
    if obstacle.not_given:
        return f"no rule for this source gives the word {_quoted(target, obstacle.not_given)}"
    if obstacle.not_covered:
        return f"every rule for {_quoted(source, obstacle.not_covered)} gives a word that the target lacks"
    start = f"; they get as far as '{' '.join(map(bare, target[: obstacle.derived]))}'" if obstacle.derived else ""
    return f"the rules have these words, but not in this order or number{start}"


def forest_of(engine: Engine, prepared: Prepared, line: str) -> Forest | str:
    """Return the forest of a target line's best derivation, or say what is in its way."""
    target = engine.languages.target.tokens(line) if engine.languages != TOKENISED else line.split()
    found = forced_forest(engine.decoder, prepared.words, target)
    if isinstance(found, Obstacle) and engine.languages != TOKENISED:
        # Capitals, spaces and markup are put back after the search, so an output may not tokenise as it was made.
        own = engine.rescored(prepared, engine.decoder.translate(prepared.words, engine.listed(_OWN_OUTPUTS)))
        if same := [each for each in own if engine.written(prepared, each).text.split() == line.split()]:
            found = forced_forest(engine.decoder, prepared.words, same[0].words)
    return _in_words(found, prepared.words, target) if isinstance(found, Obstacle) else found


def force_line(engine: Engine, source: str, target: str) -> Forced:
    """Find the best derivation of a source line that gives this target line."""
    prepared = engine.preparer.prepare(source)
    if isinstance(found := forest_of(engine, prepared, target), str):
        return Forced(None, found)
    (best,) = engine.rescored(prepared, kbest(found, 1))
    return Forced(replace(engine.written(prepared, best), text=target))
