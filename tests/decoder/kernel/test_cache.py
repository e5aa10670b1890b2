import os
import shutil
import subprocess
import sys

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
