"""Finds a recipe's corpus files, downloading the public ones that are not at hand."""

import logging
from collections.abc import Iterable
from pathlib import Path

import platformdirs

from decoder.errors import UserError
from mtsys.corpus.trees import WITHOUT_A_PARSER
from mtsys.recipe.corpus import Download
from mtsys.recipe.read import Recipe

log = logging.getLogger(__name__)


def _fetch(download: Download, name: str) -> Path:
    import pooch

    remote = download.files[name]
    folder = platformdirs.user_cache_path("mtsys") / "data" / download.folder
    pooch.get_logger().setLevel(logging.WARNING)
    url = f"{download.url.rstrip('/')}/{remote.path}"
    if not (folder / remote.sha256).exists():
        log.info("Downloading %s", url)
    try:
        return Path(pooch.retrieve(url, f"sha256:{remote.sha256}", remote.sha256, folder))
    except (OSError, ValueError) as error:
        raise UserError(f"Could not download {url}: {error}\nPut {name} in a folder and name it with --data.") from None


def locate(recipe: Recipe, names: Iterable[str]) -> dict[str, Path]:
    """Return the path of each named file, downloading a public one that is missing."""
    folder = recipe.corpus_folder
    download = recipe.download
    paths = {name: (folder / Path(name).expanduser()).absolute() for name in names}
    missing = [name for name, path in paths.items() if not path.exists()]
    for name in missing:
        if not download or name not in download.files:
            origin = "It is not among the public files, so supply it" if download else "Check the path"
            advice = f" {WITHOUT_A_PARSER}" if name == recipe.corpus.train.trees else ""
            raise UserError(f"{paths[name]}: no such file. {origin}, or name the corpus folder with --data.{advice}")
    return paths | {name: _fetch(download, name) for name in missing if download}
