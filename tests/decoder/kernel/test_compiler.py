import os
import subprocess
import sys

import pytest

USE = """
import numpy as np
from decoder.kernel.packed import pack, unpack
from decoder.kernel.arrays import Ragged
from decoder.kernel.hashing import hash_rows
print(unpack(pack([np.arange(300)]), np.array([7, 299])).tolist(), len(hash_rows(Ragged.of([[1], [2]]))))
"""
CHANGES = {
    "missing": "compiler._OVERRIDDEN += ('_no_such_method',)",
    "changed": "compiler._KernelLibrary._optimize_final_module = lambda self, new_argument: None",
}


@pytest.mark.parametrize("change", CHANGES)
def test_if_numba_has_changed_its_own_compiler_is_used_with_one_warning(tmp_path, change):
    code = f"from decoder.kernel import compiler\n{CHANGES[change]}\n{USE}"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=environment)
    assert done.stdout == "[7, 299] 2\n", done.stderr
    assert len(done.stderr.splitlines()) == 1 and "numba" in done.stderr
