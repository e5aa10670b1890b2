import pytest
from raw_corpus import write_corpus

import mtsys as api
from support import FIXTURES


@pytest.fixture(scope="session", params=["unicode", "moses"])
def out(request, tmp_path_factory):
    """The run folder of a small model of raw text. One is a stored model with Moses' tokens."""
    if request.param == "moses":
        return FIXTURES / "moses-tokeniser/run"
    folder = tmp_path_factory.mktemp("raw")
    api.run_recipe(write_corpus(folder), folder / "out", jobs=1)
    return folder / "out"


@pytest.fixture(scope="session")
def model(out):
    return api.load_model(out, jobs=1)
