import pytest

import mtsys

MINIMAL = {"rules": "minimal", "binarise": "none", "unary": "keep", "widen": 0, "word_rules": False}


@pytest.fixture(scope="package")
def small(demo_files):
    """The arguments for a little of the demo's corpus, in memory."""
    names = {"source": "ja", "target": "en", "trees": "en.tree", "alignment": "gold.align"}
    return {key: (demo_files / f"train.{end}").read_text("utf-8").splitlines()[:80] for key, end in names.items()}


@pytest.fixture(scope="package")
def induced(small):
    return mtsys.induce_grammar("ghkm", **small, settings=MINIMAL, jobs=1)
