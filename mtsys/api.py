"""The functions of the Python API that open a stored model or run a recipe. Import them from `mtsys`."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from mtsys.importers.glossary import read_glossary
from mtsys.library.text import PathLike, threads
from mtsys.library.translator import Plugin, Translator, with_search
from mtsys.stored.models import open_model
from mtsys.translate.engine import languages_of


def load_model(
    folder: PathLike,
    *,
    jobs: int | None = None,
    glossary: PathLike | Mapping[str, str] | None = None,
    plugins: Plugin | Iterable[Plugin] = (),
    **search: Any,
) -> Translator:
    """Open a model's folder, or a run's for its best system.

    `glossary` has terms and the translations that they must get, or is a file of them.
    `plugins` has any features of translations that the model needs, as functions or as the files that they are in.
    `search` overrides the model's search settings, such as `pop_limit` or `unknown`.

    >>> translator.save("czech")
    >>> mtsys.load_model("czech", glossary={"pes": "Rex"}).translate("pes")
    'Rex'
    """
    model = with_search(open_model(Path(folder)), search, "load_model")
    if glossary is not None and not isinstance(glossary, Mapping):
        glossary = read_glossary(Path(glossary), languages=languages_of(model).codes)
    given = [plugins] if isinstance(plugins, str | os.PathLike) or callable(plugins) else plugins
    absolute = [each if callable(each) else Path(each).absolute() for each in given]
    return Translator(model, jobs, glossary and dict(glossary), absolute)


def run_recipe(
    recipe: PathLike,
    out: PathLike,
    *,
    data: PathLike | None = None,
    only: Iterable[str] = (),
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    plugins: PathLike | Iterable[PathLike] = (),
) -> dict[str, Any]:
    """Do as `mtsys run` does, and return what results.json holds. `overrides` has dotted keys, such as "lm.order".

    >>> quickly = {"repeats": 1, "tune.iterations": 0, "decoder.pop_limit": 10, "systems.ghkm.train_pairs": 200}
    >>> results = mtsys.run_recipe("demo", "demo", only=["ghkm"], overrides=quickly)
    >>> results["systems"]["ghkm"]["bleu"] > 20
    True
    """
    from mtsys import run
    from mtsys.recipe.read import read_recipe

    names = [only] if isinstance(only, str) else list(only)
    files = [plugins] if isinstance(plugins, str | os.PathLike) else plugins
    read = read_recipe(Path(recipe), overrides, None if data is None else Path(data), map(Path, files))
    return run.run_recipe(read, Path(out), names, threads(jobs), scheduler)
