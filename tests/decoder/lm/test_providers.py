import sys

import pytest

from decoder.io.reading import read_lines
from mtsys import UserError, load_model


def test_both_providers_give_the_same_translations_and_scores_with_every_kind_of_grammar(every_system, demo_files):
    pytest.importorskip("kenlm")
    lines = read_lines(demo_files / "test.ja")[:10]
    for system in (every_system / "systems").iterdir():
        translators = [load_model(system, lm_provider=name) for name in ("kenlm", "builtin")]
        assert [each._engine.decoder.lm.provider_name for each in translators] == ["kenlm", "builtin"]
        first, second = ([found for line in lines for found in each.nbest(line, 3)] for each in translators)
        assert [each.text for each in first] == [each.text for each in second]
        assert [each.score for each in first] == pytest.approx([each.score for each in second], abs=1e-6)


def test_asking_for_kenlm_where_it_is_not_installed_is_an_error(demo_run, monkeypatch):
    monkeypatch.setitem(sys.modules, "kenlm", None)
    with pytest.raises(UserError, match="KenLM"):
        load_model(demo_run, lm_provider="kenlm")
