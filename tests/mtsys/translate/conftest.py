import pytest
from raw_corpus import write_corpus

import mtsys as api


@pytest.fixture(scope="session", params=["unicode", "moses"])
def out(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    api.run_recipe(write_corpus(folder, request.param), folder / "out", jobs=1)
    return folder / "out"


@pytest.fixture(scope="session")
def model(out):
    return api.load_model(out, jobs=1)
