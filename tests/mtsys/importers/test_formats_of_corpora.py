"""Corpus files as spreadsheets, translators' tools and data sets save them."""

import csv
import gzip
import io
import json
import tracemalloc
import zipfile

import openpyxl
import pytest

from decoder.errors import UserError
from mtsys.corpus.languages import language_of, tag_of
from mtsys.importers.direction import Direction, parse_direction
from mtsys.importers.file_languages import language_in, pair_in
from mtsys.importers.sides import read_bitext, read_monolingual, read_sides

PAIRS = [
    ("Die Tür ist zu.", "The door is shut."),
    ('Er rief: "Ja, gern".', 'He called, "Yes, gladly".'),
    ("Salz & Öl; 3 < 4", "Salt & oil; 3 < 4"),
]
DE_EN = Direction("de", "en")


def saved(rows, **dialect):
    csv.writer(stream := io.StringIO(), **dialect).writerows(rows)
    return stream.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def archive(**members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
        for name, contents in members.items():
            packed.writestr(name, contents)
    return stream.getvalue()


def escaped(text):
    return text.replace("&", "&amp;").replace("<", "&lt;")


def each(template, pairs=PAIRS, spell=escaped):
    return "".join(template.format(*map(spell, pair), n=n) for n, pair in enumerate(pairs, 1))


def tmx(units, start="<tmx>", srclang="*all*"):
    variant = '<tuv xml:lang="{}"><seg>{}</seg></tuv>'
    body = "".join(f"<tu>{''.join(variant.format(*item) for item in unit.items())}</tu>" for unit in units)
    return f'{start}<header srclang="{srclang}"/><body>{body}</body></tmx>'


@pytest.fixture
def file(tmp_path):
    def write(contents, name="corpus"):
        (tmp_path / name).write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return tmp_path / name

    return write


def rows_of(bitext):
    return [row for row in zip(*(map(" ".join, text) for text in bitext.texts), strict=True) if any(row)]


HEADED, BACKWARDS = [("de", "en"), *PAIRS], [("English", "Deutsch"), *(pair[::-1] for pair in PAIRS)]
UNITS = [{"en-GB": escaped(en), "fr": "Non.", "DE": escaped(de)} for de, en in PAIRS]
FORMS = {
    "CSV": saved(HEADED),
    "CSV, backwards": saved(BACKWARDS),
    "CSV with no header": saved(PAIRS),
    "CSV with semicolons": saved(HEADED, delimiter=";"),
    "CSV with a sep line": "sep=|\r\n" + saved(HEADED, delimiter="|"),
    "CSV with a title and empty rows": saved([["Export"], ["By", "me"], [], *HEADED[:2], ["", ""], *HEADED[2:]]),
    "CSV with more columns": saved(
        [("id", "note", "en_US", "text_deu", "")] + [(7, "a b", e, d, "") for d, e in PAIRS]
    ),
    "CSV with a line break in a cell": saved(HEADED).replace("Ja, ", "Ja,\n"),
    "CSV with roles": saved([("Target text", "Source text"), *BACKWARDS[1:]]),
    "TSV with no quoting": each("{}\t{}\n", spell=str),
    "TSV as Excel's Unicode text": saved(HEADED, delimiter="\t").encode("utf-16"),
    "TSV all quoted": saved(BACKWARDS, delimiter="\t", quoting=csv.QUOTE_ALL),
    "TSV with a line break in a cell": saved(HEADED, delimiter="\t").replace("Ja, ", "Ja,\n"),
    "TSV with keys and no header": each("doc-{n}\t0.9\t{}\t{}\n", spell=str),
    "XLSX": workbook(notes=[["Read me"]], data=[["Title"], [], *((None, *row) for row in BACKWARDS)]),
    "XLSX in two sheets": workbook(one=HEADED[:2], two=[HEADED[0], *PAIRS[1:]]),
    "JSON Lines": each('{{"id": {n}, "en": {1}, "de": {0}}}\n\n', spell=json.dumps),
    "JSON Lines, nested": each('{{"translation": {{"de": {}, "en": {}}}}}\n', spell=json.dumps),
    "JSON Lines in both directions": "\n".join(
        json.dumps(dict(zip(("src_lang", "tgt_lang", "src", "tgt"), row, strict=True)))
        for row in [("en", "de", *PAIRS[0][::-1]), *(("de", "en", *pair) for pair in PAIRS[1:])]
    ),
    "JSON": json.dumps({"data": [{"source": de, "target": en} for de, en in PAIRS]}, indent=1),
    "JSON rows": json.dumps(BACKWARDS),
    "TMX of three languages": tmx(UNITS, srclang="en-GB"),
    "TMX with a namespace": tmx(UNITS, '<!-- a --><!DOCTYPE tmx SYSTEM "t.dtd"><tmx xmlns="urn:tmx">'),
    "TMX in a code page": tmx(UNITS, '<?xml version="1.0" encoding="windows-1252"?><tmx>').encode("cp1252"),
    "XLIFF 1": '<xliff xmlns="urn:x"><file source-language="en" target-language="de"><body><group>'
    + each(
        "<trans-unit><source><g>{1}</g></source><target>{0}<x/></target><alt-trans><target>x</target></alt-trans>"
    ).replace("</alt-trans>", "</alt-trans></trans-unit>")
    + "</group></body></file></xliff>",
    "XLIFF 1, segmented": '<xliff><file source-language="de" target-language="en"><trans-unit><source>x</source>'
    + "<seg-source>{}</seg-source>".format(each('<mrk mtype="seg" mid="{n}">{0}</mrk>'))
    + "<target>{}</target></trans-unit></file></xliff>".format(each('<mrk mtype="seg" mid="{n}">{1}</mrk>')),
    "XLIFF 2": '<xliff srcLang="de" trgLang="en"><file><unit>'
    + each("<segment><source>{}</source><target><pc>{}</pc></target></segment><ignorable/>")
    + "</unit></file></xliff>",
    "PO": (
        '# A comment\nmsgid ""\nmsgstr ""\n"Language: de_DE\\n"\n"Content-Type: text/plain; charset=ISO-8859-1\\n"\n\n'
        + each('#: a.c:{n}\nmsgid {1}\nmsgstr ""\n{0}\n\n', spell=lambda text: json.dumps(text, ensure_ascii=False))
    ).encode("latin-1"),
    "WMT's XML": '<dataset><doc id="a"><src lang="de">{}</src><ref lang="en">{}</ref><hyp lang="en">{}</hyp>'.format(
        each('<seg id="{n}">{0}</seg>'), each('<seg id="{n}">{1}</seg>'), each('<seg id="{n}">x</seg>')
    )
    + "</doc></dataset>",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_pairs(file, form):
    assert rows_of(read_bitext(file(FORMS[form]), direction=DE_EN)) == PAIRS


@pytest.mark.parametrize(
    ("contents", "name", "option", "languages", "warns"),
    [
        (saved(BACKWARDS[1:]), "en-de.csv", "de,en", ("de", "en"), True),
        (saved(BACKWARDS[1:]), "corpus", "2,1", (None, None), False),
        (saved(PAIRS), "deu_eng.csv", None, ("de", "en"), False),
        (saved((*pair, "by a friend") for pair in PAIRS), "corpus", None, (None, None), True),
        (saved([("Antwort", "Frage"), *BACKWARDS[1:]]), "corpus", "frage,antwort", (None, None), False),
        (saved([("cni", "es"), *PAIRS]), "corpus", None, ("cni", "es"), True),
        (
            tmx([{"en": escaped(en), "de": escaped(de)} for de, en in PAIRS], srclang="de"),
            "a",
            None,
            ("de", "en"),
            False,
        ),
        (FORMS["JSON Lines"], "corpus", None, ("de", "en"), False),
    ],
)
def test_the_direction_comes_from_the_option_or_the_file(file, contents, name, option, languages, warns):
    bitext = read_bitext(file(contents, name), direction=parse_direction(option))
    assert (rows_of(bitext), bitext.languages, bool(bitext.notes)) == (PAIRS, languages, warns)


def test_quoted_speech_in_a_plain_tsv_keeps_its_quotes(file):
    pairs = [('"Komm."', '"Come."'), ('"Erst dies.', "First this."), ('Dann das."', "Then that.")]
    assert rows_of(read_bitext(file(each("{}\t{}\n", pairs, str)))) == pairs
    assert rows_of(read_bitext(file(each("{}\t{}\n", pairs, str).replace("\n", "\t\n", 1)))) == pairs


def test_a_pair_that_looks_like_a_header_is_kept_within_a_table(file):
    pairs = [("Hund", "dog"), ("Katze", "cat"), ("es", "it"), ("er", "he")]
    assert rows_of(read_bitext(file(each("{}\t{}\n", pairs)))) == pairs


def test_a_csv_file_for_each_side(file):
    paths = [file(saved([row[side]] for row in HEADED), f"{side}.csv") for side in (0, 1)]
    assert rows_of(read_sides(paths)) == PAIRS


def test_regions_and_scripts(file):
    chinese = file(tmx([{"en": "net", "zh-TW": "網路", "zh-CN": "网络"}, {"en": "disk", "zh-CN": "磁盘"}]))
    assert rows_of(read_bitext(chinese, direction=Direction("zh-Hans", "en"))) == [("网络", "net"), ("磁盘", "disk")]
    for direction in (Direction(), Direction("en", "zh")):
        with pytest.raises(UserError, match="zh-TW, zh-CN"):
            read_bitext(chinese, direction=direction)
    assert read_bitext(file(tmx([{"pt-BR": "trem", "pt-PT": "comboio"}]))).languages == ("pt-BR", "pt-PT")
    mixed = read_bitext(file(tmx([{"de": "Farbe", "en-GB": "colour"}, {"de": "grau", "en-US": "gray"}])))
    assert rows_of(mixed) == [("Farbe", "colour"), ("grau", "gray")] and "one language" in mixed.notes[0]


@pytest.mark.parametrize(
    ("segment", "text"),
    [
        ('Go <bpt>&lt;a title="<sub>Top</sub>"&gt;</bpt>up<ept>&lt;/a&gt;</ept>.', "Go up."),
        ("Stop.<ph>&lt;br/&gt;</ph>Go<ph/>on<ph>{1}</ph>.", "Stop. Go on."),
        ("<hi>Un</hi>done<![CDATA[ <!ENTITY]]>", "Undone <!ENTITY"),
    ],
)
def test_inline_markup_is_not_text(file, segment, text):
    assert rows_of(read_bitext(file(tmx([{"de": "a", "en": segment}])))) == [("a", text)]


def test_what_is_left_out_is_counted(file):
    entries = [
        '#, fuzzy\nmsgid "a"\nmsgstr "b"',
        'msgid "c"\nmsgstr ""',
        'msgid "file"\nmsgid_plural "files"\nmsgstr[0] "Datei"\nmsgstr[1] "Dateien"',
        '#~ msgid "d"\n#~ msgstr "e"',
    ]
    catalogue = read_bitext(file("\n\n".join(entries), "de.po"), direction=DE_EN)
    assert rows_of(catalogue) == [("Datei", "file"), ("Dateien", "files")]
    assert [note.split(": ", 1)[1] for note in catalogue.notes] == [
        f"{kind} entries left out: 1." for kind in ("fuzzy", "untranslated", "obsolete")
    ]
    unit = '<trans-unit><source>a</source><target state="{}">b</target></trans-unit>'
    job = read_bitext(file(f"<xliff><file>{unit.format('new')}{unit.format('final')}</file></xliff>"))
    assert rows_of(job) == [("a", "b")] and "untranslated segments left out: 1" in job.notes[0]
    assert "above the header left out: 2" in read_bitext(file(FORMS["CSV with a title and empty rows"])).notes[0]


def test_escapes_give_only_characters_that_can_be_written(file):
    record = r'{"de": "a\u0000b \ud83d", "en": "\ud83d\ude00"}'
    assert rows_of(read_bitext(file(record))) == [("a b \ufffd", "😀")]


def test_a_record_keeps_all_sixteen_references_beside_an_embedding(file):
    records = [
        {"source": de, "references": [f"{en} {n}" for n in range(16)], "vector": [0.5] * 2000} for de, en in PAIRS
    ]
    _, *references = read_bitext(file("\n".join(map(json.dumps, records)))).texts
    assert [text[0][-1] for text in references] == list(map(str, range(16)))


def test_a_test_set_has_all_its_references_in_the_order_of_its_source(file):
    def documents(system, **texts):
        template = '<DOC docid="{}" sysid={}>\n<p><seg id=1> {} </seg></p>\n</DOC>\n'
        return "".join(template.format(name, system, text) for name, text in texts.items())

    source = file(f'<srcset srclang="German">\n{documents("src", a="A & B", b="1 < 2")}</srcset>', "source")
    both = documents("x", b="less", a="A &amp; B") + documents("y", a="both", b="under") + documents("z", a="part")
    bitext = read_sides([source, file(f'<refset trglang="en">\n{both}</refset>')])
    assert rows_of(bitext) == [("A & B", "A & B", "both"), ("1 < 2", "less", "under")]
    assert bitext.languages == ("de", "en") and "only 1 of 2" in bitext.notes[0]
    with pytest.raises(UserError, match="no segment 1 of document 'b'"):
        read_sides([source, file(f"<refset>\n{documents('x', a='a', c='c')}</refset>")])


@pytest.mark.parametrize(
    "contents",
    [
        "1\n00:00:01,000 --> 00:00:02,000\nHallo\n",
        "WEBVTT\n\n00:01.000 --> 00:02.000\nHallo\n",
        "<!DOCTYPE html>\n<html><p>Hallo</p></html>",
        '<?xml version="1.0"?>\n<resources><string>a</string></resources>',
        "{\\rtf1\\ansi Hallo}",
        "%PDF-1.4\n",
        b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0",
        archive(**{"word/document.xml": "<a/>"}),
        "# text = Hallo\n1\tHallo\thallo\tINTJ\t_\t_\t0\troot\t_\t_\n",
        "menu.open=Open\nmenu.save=Save\nmenu.quit=Quit\n",
    ],
)
def test_other_formats_are_refused_with_those_that_are_read(file, contents):
    for read in (read_bitext, read_monolingual):
        with pytest.raises(UserError, match="no format that is read|not one side"):
            read(file(contents))


@pytest.mark.parametrize("before", [1, 2, 100])
def test_a_nul_character_is_named_with_its_line(file, before):
    with pytest.raises(UserError, match=rf"line {before + 1}\b.* has a NUL character"):
        read_bitext(file("\n" + "Hund\tdog\n" * (before - 1) + "Ka\0tze\tcat\n"))


@pytest.mark.parametrize("line", ["<b>Hallo</b>", "<s>", "<unk> a", "{0} Dateien", "[X] a", '[ " a " ]', "1", "msgid"])
def test_a_sentence_may_begin_like_markup(file, line):
    assert list(read_monolingual(file(f"{line}\n" * 3))) == [line] * 3


@pytest.mark.parametrize("form", ["CSV", "XLSX", "JSON Lines", "TMX of three languages", "XLIFF 2", "PO"])
def test_a_file_with_both_sides_is_never_one_side(file, form):
    with pytest.raises(UserError, match="not one side"):
        read_sides([file(FORMS[form], "a.csv"), file(FORMS[form], "b.csv")])


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("de,en\nJa,Yes\nJa, gern,Gladly\n", "line 3: found 2 separators"),
        ("a\tb\nc\td\ne f\n", "line 3: found 0 separators"),
        ('de,en\nJa,"Yes\nNein,No\n', "line 2: a quoted cell is not closed"),
        ("Ja, gern.\nNein.\nGut, danke, sehr.\n", "has one column"),
        ("de,en\n", "no sentence pairs"),
        ("de,en\n" + "," * 1000, "line 2: over the limit of 1,000 columns"),
        ("id,text\n1,Ja\n2,Nein\n", "one column only"),
        ("fr,en\nOui,Yes\n", "has no 'de': its languages are fr, en"),
        ('{"de": "a", "en": "b"}\n{"de": "a"\n', "not valid JSON"),
        ('{"open": "Öffnen", "save": "Sichern", "quit": "Ende"}', "not a list of sentence pairs"),
        ("<tmx>\n<body><tu></body></tmx>", "line 2: not well-formed"),
        ("<tmx>" + "<tu>" * 200, "deeper than the limit"),
        ('<refset><doc><seg id="1">a\n<seg id="2">b</seg>', "line 1: <seg> is not closed"),
        ('msgid "a"\nnonsense\n', "not a valid PO file"),
        (workbook(data=HEADED)[:-100], "cut off or damaged"),
        (archive(text="a"), "Unpack an archive"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_faults_are_named(file, contents, message):
    with pytest.raises(UserError, match=message):
        read_bitext(file(contents), direction=DE_EN)


@pytest.mark.parametrize("start", ['<tmx><body><tu><tuv xml:lang="de"><seg>', 'de,en\n"', '{"de": "', 'msgid "'])
def test_an_endless_segment_is_refused_as_it_unpacks(file, start):
    path = file(gzip.compress(start.encode()) + gzip.compress(b"a" * 2**20) * 500)
    tracemalloc.start()
    with pytest.raises(UserError, match="over the limit of 1,000,000"):
        read_bitext(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * 2**20


def test_the_limit_is_on_a_segment_and_not_on_a_line(file):
    for write in (lambda a, b: tmx([{"de": a, "en": b}]), lambda *pair: saved([HEADED[0], pair])):
        assert rows_of(read_bitext(file(write("a" * 900_000, "b" * 900_000)))) == [("a" * 900_000, "b" * 900_000)]
        with pytest.raises(UserError, match="over the limit"):
            read_bitext(file(write("a" * 1_000_001, "b")))
    with pytest.raises(UserError, match="100 times its size"):
        read_bitext(file(archive(**{"xl/workbook.xml": bytes(70 << 20)})))


def test_languages_by_code_and_by_name():
    tags = {"deu": "de", "ger": "de", "pt_br": "pt-BR", "zh-Hant": "zh-Hant", "kor_Hang": "ko-Hang", "Xhosa": "xh"}
    tags |= {"Français": "fr", "German (Austria)": "de-AT", "cni": "cni", "Germany": None, "jp": None}
    assert {word: tag_of(word) for word in tags} == tags
    assert not any(map(language_of, ["dog", "src", "txt", "the", "English is easy"]))
    files = {"a.de-en.en.gz": "en", "a.en-km.km": "km", "train.kor": "ko", "a.en-pt_br.pt_br": "pt-BR", "a.cni": "cni"}
    files |= {"French.txt": "fr", "train.de.tok": "de", "my-text.txt": None, "train.tgt": None, "a.de-en.ids": None}
    assert {name: language_in(name) for name in files} == files
    assert pair_in("de-to-en.tsv") == pair_in("German to English.xlsx") == ("de", "en")
