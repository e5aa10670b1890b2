"""Tunes a stored model on new dev files. It checks them as a run does, and keeps the weights that it replaces."""

import logging
import shutil
from dataclasses import replace
from pathlib import Path

from decoder.errors import UserError
from decoder.io.ownership import unused_name
from decoder.model import HEADER, Model
from mtsys.checks.findings import refuse_faults
from mtsys.checks.sets import held_out_faults, words_in
from mtsys.corpus.bitext import Bitext
from mtsys.corpus.text import Sentences
from mtsys.evaluate.diagnosis import NEAR_ZERO
from mtsys.induce.registry import Plugins
from mtsys.stored.damage import inspect_unlisted
from mtsys.text.escapes import unescape_raw, unescape_token
from mtsys.text.language import TOKENISED
from mtsys.text.prepare import words_of
from mtsys.translate.engine import Engine
from mtsys.tune.loop import TuneSettings, Tuning, tune

log = logging.getLogger(__name__)

_OVERRULING = "The model is unchanged. If the check is mistaken, add --trusted."


def _as_tokens(bitext: Bitext, engine: Engine, trusted: bool) -> list[Sentences]:
    """Check a dev set, and give its source and its references as the model's tokens."""
    table = engine.decoder.grammar.table
    if engine.languages != TOKENISED:
        bitext = bitext.rewritten(unescape_raw)
    if not trusted:
        vocabularies = [frozenset(words_in(words)) for words in (table.source_words, table.target_words)]
        refuse_faults(held_out_faults(bitext, vocabularies, "the model's words"), _OVERRULING)
    texts = bitext.with_references(1)
    known = frozenset(table.target_words)
    references = [
        [[word if word in known else unescape_token(word) for word in words] for words in text]
        for text in engine.languages.tokenised(texts)[1:]
    ]
    return [words_of(engine.preparer.prepare(" ".join(words)) for words in texts[0]), *references]


def checked_tuning(engine: Engine, dev: Bitext, settings: TuneSettings, seed: int, jobs: int, trusted: bool) -> Tuning:
    """Check the dev set, and tune on it. Unless it is trusted, a dev BLEU near zero is refused."""
    source, *references = _as_tokens(dev, engine, trusted)
    tuning = tune(engine.decoder, source, references, settings, seed, jobs, engine.rescorer)
    if tuning.dev_bleu < NEAR_ZERO and not trusted:
        problem = f"Dev BLEU is near zero ({tuning.dev_bleu:.2f}), so the files do not fit the model."
        advice = "Check their direction, their tokenisation, and that their lines match."
        raise UserError(f"{problem} {advice}\n{_OVERRULING}")
    return tuning


def retune(
    folder: Path, dev: Bitext, settings: TuneSettings, seed: int, jobs: int, trusted: bool, plugins: Plugins
) -> Tuning:
    """Tune a stored model again, and save the new weights. A copy of the old ones is kept."""
    model = Model.open(folder)
    inspect_unlisted(model.folder)
    engine = Engine.of(model, None, plugins)
    model.save()  # a folder that cannot be written should fail now, not after tuning
    tuning = checked_tuning(engine, dev, settings, seed, jobs, trusted)
    kept = shutil.copy2(model.folder / HEADER, unused_name(model.folder / HEADER))
    log.info("The old weights are kept in %s.", kept)
    tuned = replace(model, weights=tuning.weights, rescoring_weights=tuning.rescoring_weights)
    replace(tuned, calibration=tuning.calibration).save()
    return tuning
