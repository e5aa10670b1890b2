"""Markup in a line is carried, and the text around it is translated as if it were not there."""

import itertools
import random
import re
from collections import Counter

import pyromark
import pytest

import mtsys as api
from mtsys.text.language import Language
from mtsys.text.markup.segments import HOLE, divide
from mtsys.text.spelling import Speller

DOG, WOMAN = "Der Hund sieht das Haus.", "Die Frau hat das Buch gekauft."
ENGLISH = {DOG: "The dog sees the house.", WOMAN: "The woman has bought the book."}


@pytest.mark.parametrize(
    ("opening", "closing"),
    [
        ("[", "](https://example.org/das_(Buch))"),
        ("[", '](docs/Haus "Das Haus")'),
        ("![", "](<das Haus.png>)"),
        ("[", "][Haus]"),
        ("[", "][url]"),
        ("[", "][]"),
        ('<a title="Haus > Hund">', "</a>"),
        ("[b][i][u]", "[/u][/i][/b]"),
        ("[url=http://a.org/]", "[/url]"),
        ("[[Haus|", "]]"),
        ("[![", "](a.svg)](b)"),
        *((mark, mark) for mark in ("*", "**", "***", "_", "__", "~~", "==")),
        ("**_", "_**[^1]"),
        ("**[", "](a)**"),
        ('<a href=\\"Haus\\">', "</a>"),
        ("&lt;b&gt;", "&lt;/b&gt;"),
        ("<color=#f00>", "</color>"),
        ("<0>", "</0>"),
        ("<c.loud>", "</c>"),
        ("[url=das/Haus]", "[/url]"),
        ("{\\i1}", "{\\i0}"),
        ("\x1b[1;31m", "\x1b[0m"),
        ("\\emph{", "}"),
    ],
)
def test_marks_that_enclose_words_enclose_their_translation(model, opening, closing):
    lines = [f"Der Hund hat {opening}das Buch{closing} gekauft.", f"Heute sieht {opening}der Hund{closing} es."]
    assert model.translate([*lines, f"{opening}Der Hund{closing} sieht es."]) == [
        f"The dog has bought {opening}the book{closing}.",
        f"Today {opening}the dog{closing} sees it.",
        f"{opening}The dog{closing} sees it.",
    ]


@pytest.mark.parametrize(
    "literal",
    ["``das ` Buch``", "<code>das  Buch</code>", '<span translate="no">das Buch</span>', "<https://a.org/das_Buch_>"]
    + ["$das_Buch$", "\\cite{das Buch}", "{ $Buch }", "{n, date, long}", "{{ das Buch }}", "%{Buch}", "%<Buch>s"]
    + ["[[das Buch]]", "__init__", "*.txt", "https://a.org/_Buch_/?a=1&amp;copy=2", "C:\\neu\\Buch", "10&ndash;12"],
)
def test_code_is_carried_in_the_place_of_a_word(model, literal):
    assert model.translate(f"Der Hund hat {literal} gekauft.") == f"The dog has bought {literal}."


@pytest.mark.parametrize(
    "frame",
    [
        "{n, plural, offset:1 =0 {@} one{@} other {@} }",
        "{g, select, Frau {{n, selectordinal, one {@} other {@}}} other {@}}",
        *("@\\n@", "@\\r\\n\\r\\n\\t@\\n", "@\\N@", "| @ | **@** |", "## @ ##", "> - [x] @  ", "[^a]: @", "@[^1] @"),
        *("[00:00:07.000 --> 00:00:09.000] @", "00:01:02,500 @", "(12:30) @ [12:35] @", "{\\an8}<i>- @</i>"),
        *(
            "ERR_42 @",
            "E404:@",
            "Haus.das=@",
            "das_Haus = @",
            "E404: @",
            "Gen 1:1 @",
            "[INFO] 2025-01-01 10:00 @",
            "%s @",
            "{0}: @",
            "ANNA: @",
            "<v Anna>@",
        ),
        *("**Anna:** @", '<img src="a.png"> @', "#anna @", "1\\. @", "<![CDATA[@]]>", "♪ @ ♪"),
        *("[Haus]: https://a.org/Haus 'das Haus'", "```Haus", "|---|:-:|", "<pre>das\tHaus</pre>@"),
    ],
)
def test_a_sentence_begins_after_what_is_carried(model, frame):
    sentences = itertools.cycle(ENGLISH)
    line = expected = re.sub("@", lambda _: next(sentences), frame)
    for german, english in ENGLISH.items():
        expected = expected.replace(german, english)
    assert model.translate(line) == expected


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            "Der Hund hat {n, plural, one {das Buch} other {# Hunde}} gekauft.",
            "The dog has bought {n, plural, one {the book} other {# dogs}}.",
        ),
        ("{g, select, a {Der Mann} other {{name}}} sieht es.", "{g, select, a {The man} other {{name}}} sees it."),
        ("<name> sieht es.", "<name> sees it."),
        ("Der Hund sieht\\ndas Haus.", "The dog sees\\nthe house."),
        ("Der Hund hat das Buch[^1] gekauft.", "The dog has bought the book[^1]."),
        ("Der Hund <00:01.000>sieht es.", "The dog <00:01.000>sees it."),
        ("Der Hund hat das Was&shy;ser gekauft.", "The dog has bought the water."),
        ("Der H&uuml;nd&nbsp;sieht das &#72;aus.", "The H&uuml;nd&nbsp;sees the house."),
        ("Der Hund sieht das B\\u0075ch.", "The dog sees the book."),
        ("Der Hund hat &bdquo;das Buch&ldquo; gekauft.", "The dog has bought &ldquo;the book&rdquo;."),
        ("Der Hund hat &quot;das Buch&quot; gekauft.", "The dog has bought &quot;the book&quot;."),
        ('Der Hund hat \\"das Buch\\" gekauft.', 'The dog has bought \\"the book\\".'),
        ("Der H&und sieht es", "The &dog sees it"),
        ("_Wasser", "_Water"),
        ("Der Hund sieht 2*3*4.", "The dog sees 2*3*4."),
    ],
)
def test_markup_inside_a_sentence(model, line, expected):
    assert model.translate(line) == expected


@pytest.mark.parametrize(
    ("line", "masked"),
    [
        ("Lehrer*innen und Schüler*innen", "Lehrer*innen und Schüler*innen"),
        ("von ~5 bis 6~ Uhr", "von ~5 bis 6~ Uhr"),
        ("wenn x<y, aber z>3 ist", "wenn x<y, aber z>3 ist"),
        ("これは**「本」**です", "これは\2「本」\3です"),
        ("Größe *ändern* mit `\\` oder `*`", "Größe \2ändern\3 mit \1 oder \1"),
        ("im <xliff:g>Haus</xliff:g> hier", "im \1 hier"),
        ("zweite Zeile](das/Haus) des Links", "zweite Zeile\1 des Links"),
    ],
)
def test_what_is_a_mark_and_what_is_prose(line, masked):
    assert [segment.text for segment in divide(line, Speller(Language("de", "unicode"), ())).segments] == [masked]


def test_placeholders_that_are_filled_in_turn_keep_their_order(model):
    numbered, in_turn = model.translate(["Heute hat %1$s gekauft %2$d.", "Der Hund hat %s gekauft %d."])
    assert sorted(re.findall(r"%\S\S\w", numbered)) == ["%1$s", "%2$d"]
    for each in model.nbest("Der Hund hat %s sieht %d gekauft.", 30):
        assert re.findall(r"%\w", each.text) == ["%s", "%d"] == re.findall(r"%\w", in_turn)


PHRASES = ["der Hund", "das Buch", "sieht", "hat", "gekauft", "heute", "es", "Die Frau sieht es.", "(das Haus)", "zzz"]
SINGLES = ["`a*N`", "<img id='N'/>", "%N$s", "{vN}", "https://a.org/N_/x", "<code>das N</code>", "&copy;", "[^N]"]
BREAKS = ["<br>", "\\n"]
PAIRS = [("<bN>", "</bN>"), ('<a href="N">', "</a>"), ("[", "](u/N)"), ("[color=N]", "[/color]"), ("{\\b1}", "{\\b0}")]
EMPHASIS = [("**", "**"), ("_", "_"), ("~~", "~~")]


def nested(draw, numbers, depth, open_marks=()):
    """A line and its marks, as a tree: (mark, children, closing)."""
    texts, tree = [], []
    for _ in range(draw.randint(1, 3)):
        kind, number = draw.random() if depth else 0, str(next(numbers))
        if kind < 0.35:
            texts.append(draw.choice(PHRASES))
        elif kind < 0.5:
            tree.append((mark := draw.choice(SINGLES + BREAKS).replace("N", number), [], ""))
            texts.append(f"es {mark} es")
        elif kind < 0.6:
            (one, first), (other, second) = (nested(draw, numbers, depth - 1, open_marks) for _ in range(2))
            texts.append(f"{{n{number}, plural, one {{{one}}} other {{{other}}}}}")
            tree.append((f"{{n{number}, plural, one {{", [*first, ("} other {", [], ""), *second], "}}"))
        else:
            pair = draw.choice([each for each in PAIRS + EMPHASIS if each not in open_marks])
            text, children = nested(draw, numbers, depth - 1, (*open_marks, pair))
            opening, closing = (mark.replace("N", number) for mark in pair)
            texts.append(opening + text + closing)
            tree.append((opening, children, closing))
    return " ".join(texts), tree


def marks_in(tree):
    return [mark for opening, children, closing in tree for mark in (opening, *marks_in(children), closing) if mark]


def parsed(text, tree):
    """The tree that the text has, of the marks that the given one has."""
    closers, pending = {}, list(tree)
    while pending:
        opening, children, closing = pending.pop()
        closers.setdefault(opening, set()).add(closing)
        pending += children
    stack = [("", [])]
    for mark in re.findall("|".join(map(re.escape, sorted(set(marks_in(tree)), key=len, reverse=True))), text):
        if mark in closers.get(stack[-1][0], ()):
            opening, children = stack.pop()
            stack[-1][1].append((opening, children, mark))
        elif closers[mark] == {""}:
            stack[-1][1].append((mark, [], ""))
        else:
            stack.append((mark, []))
    assert len(stack) == 1
    return stack[0][1]


def places(tree, units=()):
    """Each mark with the links and choices that it is in. Other pairs may take in what is moved between their words."""
    for opening, children, closing in tree:
        yield opening, closing, units
        yield from places(children, (*units, closing) if closing.startswith(("](", "</a", "}}")) else units)


def markdown_of(text):
    events = pyromark.events("x " + text, options=pyromark.Options.ENABLE_STRIKETHROUGH)
    return Counter(str(event["Start"]) for event in events if "Start" in event)


@pytest.mark.parametrize("seed", range(3))
def test_under_any_nesting_what_is_carried_comes_out_byte_for_byte_and_well_formed(model, seed):
    draw = random.Random(seed)
    for _ in range(40):
        line, tree = nested(draw, itertools.count(1), 3)
        for translation in model.nbest(line, 3):
            assert not tree or Counter(places(parsed(translation.text, tree))) == Counter(places(tree)), (
                line,
                translation.text,
            )
            assert markdown_of(translation.text) == markdown_of(line), (line, translation.text)
            assert "Hund" not in translation.text, (line, translation.text)


SCRAPS = [
    *"*_~`[](){}<>&;#|\\$%'\":,.!-\t\n\u2028 \x02\x07 ",
    "Hund",
    "der ",
    "Die ",
    "&quot;",
    "&nbsp;",
    "\\n",
    "7",
    "本",
]
SCRAPS += ["<b>", "</b>", "<br>", "<a>", "</a>", "](a)", "[^1]", "{n, plural, one {", "} other {", "}}", "**", "\u00ad"]


def scraps(seed, count):
    draw = random.Random(seed)
    return ["".join(draw.choices(SCRAPS, k=draw.randint(1, 14))) for _ in range(count)]


def test_any_line_is_made_up_of_its_frame_and_its_segments():
    speller = Speller(Language("de", "unicode"), ())
    for line in scraps(0, 1500):
        frame, segments, escapes = divide(line, speller)
        texts = []

        def filled(text, texts=texts):
            return HOLE.sub(lambda hole: texts[int(hole[1])], text)

        for segment in segments:
            marks = iter(segment.marks)
            texts.append(filled(re.sub("[\1-\6]", lambda _, marks=marks: next(marks).text, segment.text)))
        assert escapes or filled(frame) == line


def test_broken_markup_is_translated_too_and_loses_no_tag(model):
    for line in (line for line in scraps(1, 200) if "\\<" not in line):  # that is no tag
        text = model.nbest(line, 1)[0].text.lower()
        assert [text.count(mark) for mark in ("<b>", "</a>", "7")] == [
            line.count(mark) for mark in ("<b>", "</a>", "7")
        ]


def test_emphasis_is_never_left_empty(out):
    model = api.load_model(out, jobs=1, unknown="drop")
    alone, inside = model.translate(["**zzz**", "Der Hund sieht _zzz_ es."])
    assert alone == "**zzz**" and re.search(r" _\w+_", inside)
