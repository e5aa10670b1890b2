import os
import shutil
import subprocess
import sys
import tempfile

import pytest

from decoder.kernel import cache
from decoder.kernel.jit import kernel

CALLEE = """
from decoder.kernel.jit import helper

@helper
def step(n):
    return n + {}
"""
CALLER = """
from decoder.kernel.jit import kernel
from mtsys_callee import step

@kernel
def twice(n):
    return step(step(n))

print(twice(1), twice(0.5), sum(twice.stats.cache_hits.values()))
"""


@pytest.mark.slow
def test_a_kernel_is_compiled_again_only_if_a_source_in_its_reach_changes_or_its_file_is_damaged(tmp_path):
    def run(folder):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
        command = [sys.executable, folder / "caller.py"]
        return subprocess.run(command, capture_output=True, text=True, env=environment, check=True).stdout

    (first := tmp_path / "first").mkdir()
    (first / "mtsys_callee.py").write_text(CALLEE.format(1))
    (first / "caller.py").write_text(CALLER)
    assert run(first) == "3 2.5 0\n"
    moved = shutil.copytree(first, tmp_path / "moved")
    assert run(moved) == "3 2.5 2\n"

    damaged, _ = (tmp_path / "kernels").glob("*/twice-*")
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert run(first) == "3 2.5 1\n"
    (first / "mtsys_callee.py").write_text(CALLEE.format(10))
    assert run(first) == "21 20.5 0\n"


def successor(n):
    return n + 1


def is_cached():
    """Calls the kernel as a new process would."""
    compiled = kernel(successor)
    assert compiled(1) == 2
    return bool(compiled.stats.cache_hits)


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """The folder of temporary files, on a machine whose cache folder cannot be made."""
    (tmp_path / "file").touch()
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file/kernels"))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    cache._warn_once.cache_clear()
    return folder


def test_with_no_cache_folder_a_kernel_is_still_compiled_only_once(temporary, caplog):
    assert [is_cached(), is_cached()] == [False, True]
    assert caplog.text.count("NUMBA_CACHE_DIR") == 1 and len(list(temporary.iterdir())) == 1


def test_a_read_only_cache_is_used(temporary, tmp_path, monkeypatch, caplog):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    assert not is_cached()
    for name in ("os.mkdir", "os.open", "pathlib.Path.write_bytes"):  # permissions would not stop root
        monkeypatch.setattr(name, refuse)
    assert is_cached() and "NUMBA_CACHE_DIR" not in caplog.text and not any(temporary.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="each user has a folder of temporary files there")
def test_code_that_others_could_have_written_is_never_run(temporary, caplog):
    assert not is_cached()
    next(temporary.iterdir()).chmod(0o777)
    assert not is_cached() and "every command compiles it again" in caplog.text
