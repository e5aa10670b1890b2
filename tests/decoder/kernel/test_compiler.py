import os
import subprocess
import sys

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
