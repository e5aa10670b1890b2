"""A whole file comes back with only its text changed."""

import re
import shutil
import subprocess
from pathlib import Path

import polib
import pytest

from mtsys.text.documents.formats import Document, kind_of_document, translate_document

TEXTS = {
    "Der Hund sieht das Haus.": "The dog sees the house.",
    "Die Frau hat das Buch gekauft.": "The woman has bought the book.",
    "Das Wasser": "The water",
    "das Kind": "the child",
    "Der Mann sieht\n": "The man sees\n",
    "es.": "it.",
}
MARKDOWN = """\
---
title: der Hund
---
# Das Wasser {#Haus}

Der Hund sieht das Haus.
Die Frau hat das Buch gekauft.\x20\x20
**Das Wasser**\\
[Das Wasser](Haus_é.md "der Hund") `der Hund`

> [!NOTE]
> - [ ] Der Mann sieht
>   es.
>
>       der Hund

1. Das Wasser[^Haus]
   * ![das Kind][Haus]

```der Hund
der Hund
```

| Das Wasser | 7 |
|:--|--:|
| _das Kind_ | `a\\|b` |

<details>
<summary>Das Wasser</summary>
<!-- der Hund -->
</details>

Das Wasser
----------
[Haus]: <der Hund.png>
[^Haus]: Der Hund sieht das Haus."""
SRT = """\
1
00:00:01,000 --> 00:00:02,500
<i>Der Mann sieht
es.</i>

2
00:00:03,000 --> 00:00:04,000  X1:1 X2:2 Y1:3 Y2:4
{\\an8}- Das Wasser
- Der Hund sieht das Haus.

3
00:00:04,000 --> 00:00:05,000


7
00:00:05,000 --> 00:00:06,000
das Kind

"""
VTT = """\
WEBVTT - der Hund
Kind: captions

STYLE
::cue(.Haus) { color: red }

NOTE der Hund

der Hund
00:01.000 --> 00:02.500 align:start line:0
<v der Hund>Der Hund sieht das Haus.
Die Frau hat das Buch gekauft.

00:00:03.000 --> 00:00:04.000
\x20
<c.Haus>Der Mann sieht
es.</c>
"""
PO = r"""# der Hund
msgid ""
msgstr ""
"Content-Type: text/plain; charset=UTF-8\n"
"Plural-Forms: nplurals=3; plural=n==0 ? 0 : n==1 ? 1 : 2;\n"

#: Haus.c:7
#, fuzzy, c-format
msgctxt "der Hund"
msgid ""
"Der Hund hat %s "
"gekauft.\n"
"  \"das Kind\": "
msgstr <""
"The dog has bought %s.\n"
"  \"the child\": ">

msgid "Das Wasser"
msgstr "H2O"

#, fuzzy
msgid "das Kind"
msgid_plural "%d Hunde"
msgstr[0] <"%d dogs">
msgstr[1] <"the child">
msgstr[2] <"%d dogs">

#~ msgid "Das Haus"
#~ msgstr ""
"""


def in_english(file):
    for german, english in TEXTS.items():
        file = file.replace(german, english)
    return file


@pytest.fixture
def translated(out, mtsys, tmp_path):
    def run(name, data, *options, status=0):
        (tmp_path / name).write_bytes(data)
        outcome = mtsys("translate", out, tmp_path / name, "-o", tmp_path / "new", "--jobs", 1, *options, status=status)
        return outcome.err if status else (tmp_path / "new").read_bytes().decode()

    return run


@pytest.mark.parametrize(("start", "line_end"), [("", "\n"), ("\ufeff", "\r\n")])
@pytest.mark.parametrize(
    ("name", "file"), [("a.md", MARKDOWN), ("a.srt", SRT), ("a.txt", VTT)], ids=["md", "srt", "vtt"]
)
def test_only_the_text_changes(translated, name, file, start, line_end):
    source, expected = (start + text.replace("\n", line_end) for text in (file, in_english(file)))
    assert translated(name, source.encode()) == expected


def test_subtitles_may_come_from_standard_input_but_markdown_is_then_read_by_line(out, mtsys):
    assert mtsys("translate", out, stdin=SRT).out == in_english(SRT)
    assert mtsys("translate", out, stdin="    Das Wasser\n").out == "    The water\n"


def test_a_sentence_is_translated_across_its_line_breaks(translated):
    assert translated("a.md", b"- Der Hund hat das\n  Buch gekauft.\n") == "- The dog has bought the\n  book.\n"


def test_a_link_whose_text_names_its_address_keeps_the_name(translated):
    definition = "\n\n[das Haus]: a.html\n"
    text = translated("a.md", f"Der Hund sieht [das Haus].\n\n[Das Haus][]{definition}".encode())
    assert text == f"The dog sees [the house][das Haus].\n\n[The house][Das Haus]{definition}"


def test_a_translation_makes_no_markup_of_its_own(translated, tmp_path):
    (tmp_path / "terms").write_text("Haus\t1. floor\nBuch\ta|b\nKind\t*kid*\n")
    text = translated("a.md", b"Haus\n\n| Buch |\n|-|\n\nKind\n", "--glossary", tmp_path / "terms")
    assert text == "1\\. floor\n\n| A\\|b |\n|-|\n\nKind\n"


def test_the_empty_entries_of_a_catalogue_are_filled_in(translated):
    parts = PO.replace(">", "<").split("<")
    source = '""'.join(parts[::2]).replace(" fuzzy,", "").replace("#, fuzzy\n", "")
    assert translated("de.pot", source.encode()) == "".join(parts)
    legacy = source.replace("UTF-8", "ISO-8859-1").replace("H2O", "é")
    catalogue = polib.pofile(translated("de.po", legacy.encode("latin-1")))
    assert (catalogue.encoding, catalogue[1].msgstr) == ("UTF-8", "é")


@pytest.mark.parametrize(
    ("file", "problem"),
    [
        (SRT.replace("00:00:03,000", "00:03"), "4 lines with times, but 3 valid cues"),
        (VTT.replace("\n\n00:00:03.000", "\n\n00:00:03,000"), "2 lines with times, but 1 valid cues"),
        ('msgid "a"\nmsgstr "b"\nmsgstr_plural\n', "not a valid PO file"),
    ],
    ids=["srt", "vtt", "po"],
)
def test_a_damaged_file_is_refused(translated, file, problem):
    assert problem in translated("a", file.encode(), status=2)


def test_a_line_that_begins_a_sentence_in_lower_case_stays_a_line(translated):
    assert translated("a.md", b"Der Hund sieht das Wasser.\nzzz sieht es.") == "The dog sees the water.\nzzz sees it."


@pytest.mark.parametrize(
    ("name", "kept", "text"),
    [
        (
            "a.md",
            "",
            "Das Wasser\n\n---\n# Das Wasser\n\nDer Hund sieht das Haus.\n\n---\n\n+++\n\nDas Wasser\n\n+++\n",
        ),
        ("a.md", "", "---\n# Das Wasser\n\nDer Hund sieht das Haus.\n\n---\n"),
        ("a.md", "---\n\n# das Kind\nog:title: Das Wasser\n...\n", "Das Wasser\n"),
        ("a.md", "+++\r\n\r\ntitle = 'Das Wasser'\r\n+++\r\n", "Das Wasser\r\n"),
        ("a.md", "import {Hund} from './das Kind';\n\n", "Das Wasser\n"),
        ("a.mdx", "export const Hund = {\n  a: 'das Kind }',\n\n  b: Das Wasser,\n};\n\n", "Das Wasser\n"),
        ("a.mdx", "import Hund from 'Haus'\nimport 'das Kind'\n\n{/* das Kind */}\n\n", "# Das Wasser\n"),
    ],
)
def test_front_matter_and_scripts_stay_but_text_between_rules_is_translated(translated, name, kept, text):
    assert translated(name, (kept + text).encode()) == kept + in_english(text)


def test_a_bare_label_before_a_bracket_stays_a_link(translated):
    text = translated("a.md", b"Die Frau sieht [das Haus](das Kind).\n\n[DAS HAUS]: a.html\n")
    assert text.startswith("The woman sees [the house][das Haus](the child).")


def test_blocks_that_are_left_untranslated_are_counted(out, mtsys, tmp_path):
    file = "---\na: b\n---\nexport default Hund\n\n    Hund\n\nEs sieht [das Haus].\n\n[the house]: a.html\n"
    (tmp_path / "a.mdx").write_text(file)
    outcome = mtsys("translate", out, tmp_path / "a.mdx")
    assert outcome.out == file  # the translation would have made a link
    assert "4 (front matter: 1; JavaScript: 1; code: 1; text whose markup would change: 1)" in " ".join(
        outcome.err.split()
    )


def test_a_text_with_an_empty_translation_stays_and_is_counted(out, mtsys, tmp_path):
    (tmp_path / "a.md").write_text("zzz\n")
    outcome = mtsys("translate", out, tmp_path / "a.md", "--unknown", "drop")
    assert outcome.out == "zzz\n" and "translations are empty: 1" in outcome.err


DIRECTIVES = {
    "c-format": ["%zu", "%'.2f", "%<PRIx32>", "%m", "0x%04jX", "7%d", "% d", "%-*.*s", "%Lf", "%2$s/%1$lld", "%d%%"],
    "python-format": ["%(das Haus)s", "%a"],
    "python-brace-format": ["{Haus!r:>{Hund}}", "{0: d}"],
    "qt-format": ["%L2", "%12"],
    "qt-plural-format": ["%Ln"],
    "boost-format": ["%1%", "%|1$5d|"],
    "lisp-format": ["~:D"],
    "perl-format": ["%vd"],
    "java-printf-format": ["%1$tY", "%s%<s"],
    "gcc-internal-format": ["%qD", "%wd"],
    "sh-format": ["${Haus}"],
    "no-wrap": ["%n", "%L1", "%<PRIu32>", "%ju"],
}
RUSSIAN = "nplurals=3; plural=n%10==1 && n%100!=11 ? 0 : n%10>=2 && n%10<=4 && (n%100<10 || n%100>=20) ? 1 : 2;"
GERMAN = "nplurals=2; plural=n != 1;"


def catalogue_of(entries, rule=GERMAN):
    catalogue = polib.POFile()
    catalogue.metadata = {"Content-Type": "text/plain; charset=UTF-8", "Plural-Forms": rule}
    catalogue.extend(entries)
    return str(catalogue)


def with_every_directive():
    return catalogue_of(
        polib.POEntry(msgid=f"Die Frau hat {directive} gekauft.", flags=[flag])
        for flag, directives in DIRECTIVES.items()
        for directive in directives
    )


def test_directives_stay_whole(translated):
    entries = polib.pofile(translated("a.po", with_every_directive().encode()))
    assert [entry.msgstr for entry in entries] == [
        f"The woman has bought {directive}." for directives in DIRECTIVES.values() for directive in directives
    ]


@pytest.mark.skipif(not shutil.which("msgfmt"), reason="gettext is not installed")
def test_gettext_accepts_the_directives(translated, tmp_path):
    translated("a.po", with_every_directive().encode())
    subprocess.run(["msgfmt", "-c", "--use-fuzzy", "-o", tmp_path / "a.mo", tmp_path / "new"], check=True)


@pytest.mark.parametrize(
    ("rule", "singular", "plural", "expected"),
    [
        (RUSSIAN, "das Kind", "%d Hunde", "%d dogs"),
        (RUSSIAN, "%d Hund", "%d Hunde", "%d dog"),
        ("nplurals=2; plural=n > 1;", "das Kind", "%d Hunde", "%d dogs"),
        (GERMAN, "das Kind", "%d Hunde", "the child"),
        (GERMAN, "%s", "%d Hunde %s", "%d dogs %s"),  # or else %s would get the number
    ],
)
def test_the_form_for_one_has_the_number_if_it_needs_it(translated, rule, singular, plural, expected):
    forms = dict.fromkeys(range(3 if rule == RUSSIAN else 2), "")
    entry = polib.POEntry(msgid=singular, msgid_plural=plural, msgstr_plural=forms, flags=["c-format"])
    assert polib.pofile(translated("a.po", catalogue_of([entry], rule).encode()))[0].msgstr_plural[0] == expected


@pytest.mark.parametrize(("rule", "given", "declared"), [(RUSSIAN, 2, 3), ("nplurals=1; plural=0;", 2, 1)])
def test_an_entry_gets_as_many_forms_as_the_header_declares(rule, given, declared):
    entry = polib.POEntry(msgid="Hund", msgid_plural="Hunde", msgstr_plural=dict.fromkeys(range(given), ""))
    file = translate_document(Document(Path("a.po"), "PO", catalogue_of([entry], rule)), list)
    assert list(polib.pofile(file)[0].msgstr_plural) == list(range(declared))


@pytest.mark.parametrize("translation", ["%s", "%d %s", "%s %d %d", "%s %d 5 %"])
def test_an_entry_whose_directives_would_change_stays_empty_and_is_counted(translation, caplog):
    file = catalogue_of([polib.POEntry(msgid="%s hat %d", flags=["c-format"])])
    assert translate_document(Document(Path("a.po"), "PO", file), lambda texts: [translation]) == file
    assert "would differ from the source's: 1." in caplog.text


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", "#, fuzzy\n"),
        ("#: a.c:1\n#, no-wrap\n", "#: a.c:1\n#, fuzzy, no-wrap\n"),
        ("#, fuzzy\n", "#, fuzzy\n"),
        ('#. Haus\n#| msgid "Haus"\nmsgctxt "a"\n', '#. Haus\n#, fuzzy\n#| msgid "Haus"\nmsgctxt "a"\n'),
    ],
)
@pytest.mark.parametrize("earlier", ["", 'msgid "a"\nmsgstr "b"\n\n#, fuzzy\n#~ msgid "c"\n#~ msgstr "d"\n\n'])
def test_what_is_filled_in_is_marked_fuzzy(translated, earlier, before, after):
    text = translated("a.po", f'{earlier}{before}msgid "das Kind"\nmsgstr ""\n'.encode())
    assert text == f'{earlier}{after}msgid "das Kind"\nmsgstr "the child"\n'


def test_subtitles_need_no_numbers(translated):
    file = re.sub(r"(?m)^\d\n", "", SRT)
    assert translated("a", file.encode()) == in_english(file)
    assert kind_of_document("a", "00:00:01,000 --> 00:00:02,000 Das Wasser\n") is None  # a line of a transcript
