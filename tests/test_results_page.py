"""The results page and the ladders are what the stored figures give, with nothing typed in."""

import json
import runpy
from pathlib import Path


def test_the_pages_are_rendered_from_the_stored_figures():
    script = runpy.run_path(str(Path(__file__).parents[1] / "scripts/results.py"))
    for path, text in script["pages"](json.loads(script["FIGURES"].read_bytes())).items():
        assert text == path.read_text(encoding="utf-8")
        assert path == script["PAGE"] or script["LADDER"] in text
