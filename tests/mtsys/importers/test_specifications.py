"""Outside formats mean what their makers say that they mean."""

import datetime
import gettext
import io
import json
import shutil
import subprocess
import zipfile

import openpyxl
import pytest
from sacrebleu.dataset.wmt_xml import WMTXMLDataset

from decoder.errors import UserError
from mtsys.importers.sides import read_bitext, read_sides


@pytest.fixture
def read(tmp_path):
    """Gives the rows and the notes."""

    def rows_and_notes(contents, encoding="utf-8"):
        (tmp_path / "corpus").write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        bitext = read_bitext(tmp_path / "corpus", encoding)
        return list(zip(*(map(" ".join, text) for text in bitext.texts), strict=True)), " ".join(bitext.notes)

    return rows_and_notes


def document(name, sources, attributes="", **references):
    def segments(texts):
        return "".join(f'<seg id="{n}">{text}</seg>' for n, text in enumerate(texts, 1) if text is not None)

    parts = (f'<ref lang="en" translator="{who}"><p>{segments(texts)}</p></ref>' for who, texts in references.items())
    source = f'<src lang="de"><p>{segments(sources)}</p></src>'
    return f'<doc id="{name}" origlang="de" {attributes}>{source}{"".join(parts)}</doc>'


SUITE = document("suite", ["Probe"], 'testsuite="idioms"', A=["test"])
NEWS = document(
    "news", ["eins", "zwei", "drei", "vier", "fünf"], A=["one", None, "", "four", None], B=[*[None] * 4, "five"]
)


def test_wmt_xml_has_the_segments_that_sacrebleu_scores(read, tmp_path):
    rows, notes = read(f"<dataset>{SUITE}{NEWS}{document('bare', ['sechs'])}</dataset>")
    assert rows == [("eins", "one"), ("vier", "four"), ("fünf", "five")]
    assert [row[0] for row in rows] == WMTXMLDataset._unwrap_wmt21_or_later(tmp_path / "corpus")["src"]
    assert "test suites left out: 1" in notes and "no reference left out: 3" in notes


def test_a_wmt_source_file_loses_the_segments_that_the_references_lack(tmp_path):
    source, references = tmp_path / "src.xml", tmp_path / "all.xml"
    source.write_text(f"<dataset>{document('news', 'abcde')}{SUITE}</dataset>")
    references.write_text(f"<dataset>{NEWS}</dataset>", "utf-8")
    assert read_sides([source, references]).sentences() == [[["a"], ["d"], ["e"]], [["one"], ["four"], ["five"]]]


def catalogue(entry, rule="nplurals=2; plural=n != 1;", charset="UTF-8"):
    header = f'"Content-Type: text/plain; charset={charset}\\n"\n"Language: de\\n"\n"Plural-Forms: {rule}\\n"'
    return f'msgid ""\nmsgstr ""\n{header}\n\n{entry}\n'


@pytest.mark.parametrize(
    ("rule", "sources"),
    [
        ("nplurals=1; plural=0;", "s"),
        ("nplurals=3; plural=(n%10==1 && n%100!=11 ? 0 : n%10>=2 && n%10<=4 ? 1 : 2);", "spp"),
        ("nplurals=6; plural=n==0 ? 0 : n==1 ? 1 : n==2 ? 2 : n%100<=10 ? 3 : n%100>=11 ? 4 : 5;", "pspppp"),
        ("nplurals=4; plural=(n%100==1 ? 1 : n%100==2 ? 2 : n%100==3 || n%100==4 ? 3 : 0)", "pspp"),
        ("nplurals=INTEGER; plural=EXPRESSION;", "sp"),
        ("nplurals=2; plural=1/(n-1);", "sp"),
    ],
)
def test_each_plural_form_has_the_source_that_the_header_gives_it(read, rule, sources):
    forms = "".join(f'msgstr[{number}] "form{number}"\n' for number in range(len(sources)))
    rows, _ = read(catalogue(f'msgid "s"\nmsgid_plural "p"\n{forms}', rule))
    assert rows == [(source, f"form{number}") for number, source in enumerate(sources)]


@pytest.mark.parametrize(
    ("written", "charset", "text"),
    [
        (r"T\303\274r \101\x42 \\303", "UTF-8", r"Tür AB \303"),
        ('T\\303"\n"\\274r', "UTF-8", "Tür"),
        (r"T\374r \42so\42", "ISO-8859-1", 'Tür "so"'),
        (r"\203A", "SHIFT_JIS", "ア"),
    ],
)
def test_escapes_are_read_as_gettext_reads_them(read, tmp_path, written, charset, text):
    assert read(catalogue(f'msgid "door"\nmsgstr "{written}"', charset=charset))[0] == [("door", text)]
    if shutil.which("msgfmt"):
        compiled = subprocess.run(["msgfmt", "-o", "-", tmp_path / "corpus"], capture_output=True, check=True).stdout
        assert gettext.GNUTranslations(io.BytesIO(compiled)).gettext("door") == text


def test_escaped_bytes_that_are_no_character_are_refused(read):
    with pytest.raises(UserError, match="line 7: .* not valid UTF-8"):
        read(catalogue('msgid "door"\nmsgstr "T\\374r"'))


_MARKED = '<mrk mtype="seg" mid="1">{}</mrk>'
XLIFF_UNITS = {
    "1.2": '<trans-unit><source>a</source><target state="{}">b</target></trans-unit>',
    "marked": f"<trans-unit><source>a</source><seg-source>{_MARKED.format('a')}</seg-source>"
    f'<target state="{{}}">{_MARKED.format("b")}</target></trans-unit>',
    "2": '<unit><segment state="{}"><source>a</source><target>b</target></segment></unit>',
}
DONE = "translated final signed-off needs-adaptation needs-review-translation needs-review-l10n needs-review-adaptation"


@pytest.mark.parametrize("version", XLIFF_UNITS)
def test_xliff_units_that_are_not_translated_yet_are_left_out_and_counted(read, version):
    waiting, done = (
        ("initial", "translated reviewed final") if version == "2" else ("new needs-translation needs-l10n", DONE)
    )
    units = "".join(map(XLIFF_UNITS[version].format, f"{waiting} {done}".split()))
    rows, notes = read(f"<xliff><file>{units}</file></xliff>")
    assert len(rows) == len(done.split()) and f"untranslated segments left out: {len(waiting.split())}" in notes


@pytest.mark.parametrize(
    ("segment", "text"),
    [
        ('one<cp hex="000B"/>two caf<cp hex="00E9"/> a<cp hex="0000"/>b c<cp hex="x"/>d', "one two café a b c d"),
        ('one<ph id="1"/>two,<ph id="pushy"/>three.<ph id="3"/>(Four)<ph id="4"/>.', "one two, three. (Four)."),
        ('हिंदी<ph id="1"/>भाषा', "हिंदी भाषा"),
        ('un<sc id="1"/>done<ec startRef="1"/> co<ph id="2" disp="&amp;shy;"/>op', "undone coop"),
    ],
)
def test_xliff_2_has_characters_and_placeholders_between_words(read, segment, text):
    unit = f"<unit><segment><source>a</source><target>{segment}</target></segment></unit>"
    assert read(f'<xliff srcLang="de" trgLang="en"><file>{unit}</file></xliff>')[0] == [("a", text)]


@pytest.mark.parametrize(
    "text",
    [
        '<?xml version="1.0" encoding="ISO-8859-1"?><tmx><tu><tuv lang="en"><seg>door</seg></tuv>'
        '<tuv lang="ru"><seg>дверь</seg></tuv></tu></tmx>',
        catalogue('msgid "door"\nmsgstr "дверь"', charset="ISO-8859-1"),
    ],
)
def test_the_option_wins_over_a_declared_encoding(read, text):
    assert read(text.encode("cp1251"), "cp1251")[0] == [("door", "дверь")]
    assert read(text.encode("cp1251"))[0] == [("door", "äâåðü")]


@pytest.mark.parametrize("name", ["latin-12", "undefined", "hex"])
def test_a_declared_encoding_that_is_none_is_refused_with_the_file(read, name):
    with pytest.raises(UserError, match=f"corpus: '{name}' is not a known encoding"):
        read(f'<?xml version="1.0" encoding="{name}"?><tmx/>')


@pytest.mark.parametrize("missing", [float("nan"), float("inf"), None])
def test_what_python_writes_for_a_missing_side_is_empty(read, missing):
    pairs = [["Ein Hund.", missing], ["Es ist nan.", "NaN"]]
    records = "\n".join(json.dumps({"de": de, "en": en}) for de, en in pairs)
    assert read(records)[0] == [("Ein Hund.", ""), ("Es ist nan.", "NaN")]
    if missing != float("inf"):
        assert read(json.dumps(pairs))[0] == [("Ein Hund.", ""), ("Es ist nan.", "NaN")]


def book_of(rows):
    book = openpyxl.Workbook()
    for row in [("de", "en"), *rows]:
        book.active.append(row)
    return book


def saved(book, *replacements):
    book.save(written := io.BytesIO())
    with zipfile.ZipFile(written) as old, zipfile.ZipFile(changed := io.BytesIO(), "w") as new:
        for name in old.namelist():
            part = old.read(name).decode()
            for before, after in replacements:
                part = part.replace(before, after)
            new.writestr(name, part)
    return changed.getvalue()


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_hidden_sheets_are_left_out(read, state):
    book = book_of([("Hund", "dog")])
    draft = book.copy_worksheet(book.active)
    draft.append(("Katze", "cat"))
    draft.sheet_state = state
    rows, notes = read(saved(book))
    assert rows == [("Hund", "dog")] and "Sheet Copy (hidden)" in notes


@pytest.mark.parametrize(
    ("value", "form", "shown"),
    [
        (datetime.date(2024, 3, 5), "dd.mm.yyyy", "2024-03-05"),
        (datetime.datetime(2024, 3, 5, 9, 7), "hh:mm", "2024-03-05 09:07:00"),
        (0.125, "0.0%", "0.125"),
        (7, "000", "7"),
        ("so", '"("@")"', "so"),
    ],
)
def test_a_cell_is_read_as_its_value(read, value, form, shown):
    book = book_of([("Wert", value)])
    book.active["B2"].number_format = form
    assert read(saved(book))[0] == [("Wert", shown)]


def test_a_formula_gives_its_saved_value_or_is_counted_as_empty(read):
    book = book_of([("eins", "=1"), ("zwei", "=2"), ("=3", "=3")])
    with pytest.raises(UserError, match="no saved value.*: 4.*save it again"):
        read(saved(book))
    rows, notes = read(saved(book, ("<f>1</f><v></v>", "<f>1</f><v>1</v>"), ("<f>1</f><v />", "<f>1</f><v>1</v>")))
    assert rows == [("eins", "1"), ("zwei", "")] and "count as empty: 3" in notes


def test_strict_open_xml_is_read(read):
    book = book_of([("Tag", datetime.date(2024, 3, 5))])
    book.iso_dates = True
    usual, strict = "http://schemas.openxmlformats.org/{}/2006/", "http://purl.oclc.org/ooxml/{}/"
    spaces = [(usual.format(name), strict.format(name)) for name in ("spreadsheetml", "officeDocument", "drawingml")]
    assert read(saved(book, *spaces, ("<workbook ", '<workbook conformance="strict" ')))[0] == [("Tag", "2024-03-05")]
