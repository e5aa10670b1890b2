from types import SimpleNamespace

import numpy as np
import pytest

from decoder.io import platforms
from decoder.io.files import Format


def test_more_arrays_can_be_mapped_than_macos_lets_a_process_open(tmp_path):
    resource = pytest.importorskip("resource")
    shard = Format("shard", 1)
    shard.save(tmp_path, {f"column{number}": np.arange(3) for number in range(35)})
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        assert sum(each["column34"][1] for each in [shard.load(tmp_path) for _ in range(16)]) == 16
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_a_name_is_portable_only_if_windows_takes_it_too():
    unfit = ["", "a:b", "why?", "a*", 'a"', "<a>", "a|b", "a\\b", "a.", "a ", "aux", "NUL.2", "com1", "語" * 86]
    assert list(filter(platforms.is_portable, unfit)) == []
    assert all(map(platforms.is_portable, ["auxiliary", "com10", "a.con", "a b", "stsg@alpha=0.5,x=[1]", "語" * 85]))


@pytest.mark.parametrize(
    ("platform", "path", "word"),
    [
        ("win32", r"C:\Jörg\recipe.toml", r"C:\Jörg\recipe.toml"),
        ("win32", r"my corpus\it's", '"my corpus\\it\'s"'),
        ("win32", r"R&D\stsg@a=1,b=2", r'"R&D\stsg@a=1,b=2"'),
        ("darwin", "my corpus/$x", "'my corpus/$x'"),
    ],
)
def test_a_path_is_quoted_for_the_platforms_shell(monkeypatch, platform, path, word):
    monkeypatch.setattr(platforms, "sys", SimpleNamespace(platform=platform))
    assert platforms.quoted(path) == word
