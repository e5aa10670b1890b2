"""Links, tags and derivations in other tools' layouts, and over other words than our tokens."""

import pytest

from decoder.errors import UserError
from mtsys.corpus.links import format_links
from mtsys.corpus.text import Text
from mtsys.importers.annotations import AnnotationReader
from mtsys.importers.formats.links import read_links
from mtsys.induce.notation import format_derivations
from mtsys.text.tokeniser import tokenise
from support import write

PAIR = "Ja, der Schulbus hält.", "Yes, the school bus stops."
LINKS = "0-0 1-1 2-2 3-3 3-4 4-5 5-6"  # over its tokens
HEADING = "# Sentence pair ({}) source length 4 target length 5 alignment score : 1e-5"
A3 = [HEADING.format(1), PAIR[1], "NULL ({ }) Ja, ({ 1 }) der ({ 2 }) Schulbus ({ 3 4 }) hält. ({ 5 }) "]


def reader_of(folder, *pairs):
    sides = list(zip(*pairs, strict=True))
    tokens, written = (tuple(Text.of(map(split, side)) for side in sides) for split in (tokenise, str.split))
    return AnnotationReader(tokens, (folder / "de", folder / "en"), "utf-8", written=written, languages=["de", "en"])


def links_of(folder, lines, *pairs):
    return list(format_links(reader_of(folder, *pairs).links(write(folder / "links", lines))))


@pytest.mark.parametrize(
    "lines",
    [
        ["[(0, 0), (1, 2)]", "[]", "[(3, 1)]"],
        ["{(1, 2), (0, 0)}", "set()", "{(3, 1)}"],
        ["[[0,0],[1,2]]", "[]", "[[3,1]]"],
        ["0\t0-0 1-2", "1\t", "2\t3-1"],
        ["3: 3-1", "1: 0-0 1-2"],
        ["7 ||| [(0, 0), (1, 2)]", "8 ||| []", "9 ||| [(3, 1)]"],
    ],
)
def test_links_may_be_tuples_or_follow_a_sentence_number(tmp_path, lines):
    assert list(format_links(read_links(write(tmp_path / "links", lines)))) == ["0-0 1-2", "", "3-1"]


@pytest.mark.parametrize(
    "lines",
    [
        [LINKS],
        ["0-0 1-1 2-2 2-3 3-4"],
        A3,
        [A3[0], PAIR[0], "NULL ({ }) Yes, ({ 1 }) the ({ 2 }) school ({ 3 }) bus ({ 3 }) stops. ({ 4 })"],
        ["ja der schul bus hält . ||| yes , the school bus stops . ||| 0-0 1-2 2-3 3-4 4-5 5-6 0-1"],
    ],
)
def test_links_over_any_words_come_to_be_over_our_tokens(tmp_path, lines):
    expected = LINKS.replace("1-1", "0-1") if "|||" in lines[0] else LINKS
    assert links_of(tmp_path, lines, PAIR) == [expected]


def test_links_may_count_moses_tokens(tmp_path):
    assert links_of(tmp_path, ["0-0 1-1 2-2 3-3"], ("Es ist gut.", "It's good.")) == ["0-0 1-2 2-3 3-4"]


def test_a_mark_is_linked_to_its_like_wherever_its_word_goes(tmp_path):
    pairs = ("Er hat es gesehen.", "He saw it."), ("Ja, gut, danke", "Yes good, thanks")
    found = links_of(tmp_path, ["0-0 1-1 2-2 3-1", "0-0 1-1 2-2"], *pairs)
    assert found == ["0-0 1-1 2-2 3-1 4-3", "0-0 2-1 3-2 4-3"]


def test_a_pair_with_other_words_is_counted_and_a_file_of_them_is_refused(tmp_path):
    lines = [line for number in (1, 2, 3) for line in (HEADING.format(number), *A3[1:])]
    reader, other = reader_of(tmp_path, PAIR, ("Nein.", "No."), PAIR), ("Nein.", "No.")
    assert list(format_links(reader.links(write(tmp_path / "links", lines)))) == [LINKS, "", LINKS]
    assert "1 of 3, the first in pair 2" in reader.notes[0]
    with pytest.raises(UserError, match="is for other text"):
        links_of(tmp_path, lines, PAIR, other, other)


@pytest.mark.parametrize(
    ("lines", "message"),
    [(A3[:2], "line 1: expected the three lines"), (A3 * 2, "the same number"), (["[(0, 0), (1)]"], "is not a link")],
)
def test_faulty_links_are_refused(tmp_path, lines, message):
    with pytest.raises(UserError, match=message):
        links_of(tmp_path, lines, PAIR)


@pytest.mark.parametrize(
    "line",
    ["U , D N N V .", "U D N N V", "Yes/U ,/, the/D school/N bus/N stops/V ./.", "yes_U the_D schoolbus_N stops_V"],
)
def test_tags_are_fitted(tmp_path, line):
    assert list(reader_of(tmp_path, PAIR).tags(write(tmp_path / "tags", [line]), 1)) == [list("U,DNNV.")]


def test_derivations_are_fitted_on_both_sides(tmp_path):
    reader = reader_of(tmp_path, PAIR)
    path = write(tmp_path / "own", ["(S (U@0:1 Yes,) (NP@1:3 (D the) (N school) (N bus)) (V@3:4 stops.))"])
    assert list(format_derivations(reader.derivations(path), reader.pairs[1])) == [
        "(TOP@0:6 (S (U@0:2 (U Yes) (U ￭,)) (NP@2:4 (D the) (N school) (N bus)) (V@4:6 (V stops) (V ￭.))))"
    ]
