"""A glossary, however it was saved."""

import openpyxl
import pytest

from decoder.errors import UserError
from mtsys.importers.glossary import read_glossary

TERMS = {"Hund": "hound", "Haus, alt": 'the "old" house', "Deutsche Bahn": "Deutsche Bahn"}
QUOTED = '"the ""old"" house"'


def read(tmp_path, text, name="terms.csv", languages=("de", "en")):
    (tmp_path / name).write_text(text, "utf-8", newline="")
    return read_glossary(tmp_path / name, languages=languages)


@pytest.mark.parametrize(
    "text",
    [
        '# terms, by Anna\nHund\thound\n\nHaus, alt|||the "old" house\nDeutsche Bahn\n',
        f'Hund,hound\r\n"Haus, alt",{QUOTED}\r\nDeutsche Bahn,\r\n',
        f'\ufeffsep=;\n"Hund";"hound"\nHaus, alt;{QUOTED}\n;\nDeutsche Bahn',
        f"Hund;hound;a dog, for hunting\nHaus, alt;{QUOTED};\nDeutsche Bahn;;a name",
        'Hund\thound\tused in hunting\nHaus, alt\tthe "old" house\nDeutsche Bahn\t\ta name',
        f'Our terms\n\nnotes,English,fr,German\nx,hound,chien,Hund\ny,{QUOTED},maison,"Haus, alt"\nz,,,Deutsche Bahn',
        f"Term;Comment;Translation\nHund;a dog;hound\nHaus, alt;;{QUOTED}\nDeutsche Bahn;;",
        f'```csv\nHund,hound,a\tdog\n"Haus, alt",{QUOTED}\nDeutsche Bahn,\n```',
        f"1;Hund;hound\n2;Haus, alt;{QUOTED}\n3;Deutsche Bahn;",
    ],
)
@pytest.mark.parametrize("name", ["terms.csv", "terms.txt"])
def test_every_form_of_table_gives_the_same_terms(tmp_path, text, name):
    assert read(tmp_path, text, name) == TERMS


def test_a_workbook_is_read_too(tmp_path):
    workbook = openpyxl.Workbook()
    for row in [("en", "de"), *((translation, term) for term, translation in TERMS.items())]:
        workbook.active.append(row)
    workbook.save(tmp_path / "terms.xlsx")
    assert read_glossary(tmp_path / "terms.xlsx", languages=("de", "en")) == TERMS


@pytest.mark.parametrize("first", ["Quelle,source", "Deutsch,German", "Satz,sentence", "Text,text"])
def test_a_term_that_could_name_a_column_is_no_header(tmp_path, first):
    assert list(read(tmp_path, f"{first}\nHund,hound")) == [first.partition(",")[0], "Hund"]


def test_names_with_commas_stay_whole_in_a_list(tmp_path):
    names = ["Acme, Inc.", "Berlin", "3,5 Zoll"]
    assert read(tmp_path, "\n".join(names), "names.txt") == dict(zip(names, names, strict=True))


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("Hund = hound\nHaus = house", "divide its lines with '='"),
        ("de,en\nHund,hound\n\nHund,dog", "line 4: 'Hund' already has"),
        ("fr,it\nchien,cane", "has no 'de'"),
    ],
)
def test_a_glossary_in_doubt_is_refused(tmp_path, text, problem):
    with pytest.raises(UserError, match=problem):
        read(tmp_path, text)
