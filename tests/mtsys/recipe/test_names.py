"""A system's name makes a folder of its own on every platform."""

import pytest

from decoder.errors import UserError
from decoder.io.platforms import is_portable, portable
from mtsys.recipe.read import read_recipe
from mtsys.recipe.sweep import name_at
from support import RECIPE, write


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["GHKM"], "differ only in case"),
        (["\\u00c9", "e\\u0301"], "differ only in case"),
    ],
)
def test_a_name_that_some_platform_confuses_is_refused(tmp_path, names, message):
    recipe = write(tmp_path / "recipe.toml", [RECIPE, *(f'[systems."{name}"]\ninduce = "ghkm"' for name in names)])
    with pytest.raises(UserError, match=message):
        read_recipe(recipe)


def test_any_swept_value_gives_a_portable_name():
    assert all(is_portable(name_at("a", {"key": value})) for value in ("etc.", "C:\\x", "a ", "語" * 200))


def test_any_name_gets_a_portable_folder_of_its_own():
    folders = [portable(name) for name in ("a_b", "a:b", "a?b", "aux", "aux.x", "etc.", "<script>", "語" * 200)]
    assert folders[0] == "a_b" and len(set(folders)) == 8 and all(map(is_portable, folders))
