"""The results page is what the stored figures give, with nothing typed in."""

import json
import runpy
from pathlib import Path


def test_the_page_is_rendered_from_the_stored_figures():
    script = runpy.run_path(str(Path(__file__).parents[1] / "scripts/results.py"))
    assert script["render"](json.loads(script["FIGURES"].read_bytes())) == script["PAGE"].read_text(encoding="utf-8")
