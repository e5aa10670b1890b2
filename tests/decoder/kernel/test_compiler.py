import os
import subprocess
import sys
from pathlib import Path

USE = """
import numpy as np
from decoder.kernel.packed import pack, unpack
from decoder.kernel.arrays import Ragged
from decoder.kernel.hashing import hash_rows
print(unpack(pack([np.arange(300)]), np.array([7, 299])).tolist(), len(hash_rows(Ragged.of([[1], [2]]))))
"""


def test_kernels_compile_on_a_new_machine_with_one_notice(tmp_path):
    code = f"import logging\nlogging.basicConfig(level=logging.INFO)\n{USE}"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=environment)
    assert done.stdout == "[7, 299] 2\n", done.stderr
    assert len(done.stderr.splitlines()) == 1 and "Compiling for this machine" in done.stderr


def test_a_rehearsal_compiles_all_that_follows_the_search(tmp_path):
    def run(*arguments):
        """The output, and the names of the kernels that it compiled."""
        before = set(tmp_path.glob("*/*"))
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, env=environment, check=True)
        return done.stdout, {path.name.partition("-")[0] for path in set(tmp_path.glob("*/*")) - before}

    ask = "from decoder.search.parse import is_compiled; print(is_compiled())"
    assert run("-c", f"from decoder.search.rehearsal import rehearse; rehearse(); {ask}")[0] == "False\n"
    stored = Path(__file__).parents[2] / "fixtures/version4"
    translate = "-m", "mtsys", "translate", stored / "run", stored / "test.ja", "--nbest", "2", "--jobs"
    first, compiled = run(*translate, "2")
    assert "_pass" in compiled and not compiled & {"_mark", "_describe", "_best", "_kbest", "_add_up"}
    assert run(*translate, "1") == (first, set())
    assert run("-c", ask)[0] == "True\n"
