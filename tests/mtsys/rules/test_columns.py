import numpy as np
import pytest

from decoder.kernel.arrays import Ragged
from mtsys.rules.columns import Columns, save_columns

DRAW = np.random.default_rng(0)
COLUMNS = {
    "empty": np.zeros(0, np.int32),
    "constant": np.full(700, -3, np.int32),
    "small": DRAW.integers(256, size=700).astype(np.int16),
    "truth": DRAW.random(700) < 0.5,
    "distinct": np.arange(-256, 256),
    "fractions": DRAW.integers(300, size=3000) / 7,
    "hashes": DRAW.integers(1 << 64, size=600, dtype=np.uint64),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_comes_back_as_it_was(tmp_path, name):
    values = COLUMNS[name]
    rows = Ragged.cut(values, [0, len(values) // 3, len(values) - len(values) // 3])
    stored = Columns(save_columns(tmp_path / "shard", {"flat": values, "rows": rows}, {}))
    for found, wanted in ((stored["flat"], values), *zip(stored["rows"], rows, strict=True)):
        np.testing.assert_array_equal(found, wanted, strict=True)


def test_words_that_recur_nearby_take_about_a_byte(tmp_path):
    words = np.concatenate([DRAW.choice(DRAW.integers(10**6, size=20), 1000) for _ in range(200)]).astype(np.int32)
    folder = save_columns(tmp_path / "shard", {"words": words}, {})
    assert sum(path.stat().st_size for path in folder.iterdir()) < 1.2 * len(words)
