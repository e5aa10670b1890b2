"""Tokens, casing and pairs of marks: all that needs no model."""

import unicodedata
from dataclasses import replace
from itertools import accumulate

import pytest
import regex
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mtsys.text.casing import Casing
from mtsys.text.language import Language, spacing_of
from mtsys.text.pairs import find_pairs
from mtsys.text.tokeniser import Kind, pieces_of, tokenise, tokenise_whole
from support import shared, write

INVISIBLE = "\u00ad\u200b\u2060\ufeff\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
AWKWARD = [*"a1 .,:/-_%$#@&;'\"(){}<>\\`￭▁␛0我。กเาកक🇩👩"]
AWKWARD += "\u0e49\u17d2\u0301\u200d\u200c\ufe0f\u20e3\u0600\u0d4e\u094d\u1100\u1161"
AWKWARD += ["<a b='c  d'>", "http://", "www.", "%s", "&amp;", "\u00a0", "\t", "\u00ad"]
TEXT = st.text() | st.lists(st.sampled_from(AWKWARD) | st.characters(codec="utf-8"), max_size=20).map("".join)
QUICK = settings(max_examples=400, derandomize=True, database=None, deadline=None)


def cleaned(line):
    return " ".join(unicodedata.normalize("NFC", "".join(c for c in line if c not in INVISIBLE)).split())


@QUICK
@given(TEXT)
@example("a￭\u0e49 b")
def test_any_text_comes_back_from_a_file_of_its_tokens(line):
    stored = unicodedata.normalize("NFC", " ".join(tokenise(line)))
    assert Language("und", "unicode").line(stored.split()) == cleaned(line)
    assert tokenise(line) == tokenise_whole(line)


@QUICK
@given(TEXT)
def test_no_grapheme_cluster_is_split(line):
    def ends(parts):
        return set(accumulate(len("".join(part.split())) for part in parts))

    line = cleaned(line)
    clusters = [cluster for word in line.split() for cluster in regex.findall(r"\X", word)]
    assert ends(piece.text for piece in pieces_of(line)) <= ends(clusters)


def test_the_command_undoes_itself_in_every_translation_of_the_declaration(mtsys):
    lines = [line for path in shared("data/udhr").glob("*.txt") for line in path.read_text("utf-8").split("\n")[:8]]
    tokens = mtsys("tokenize", stdin="".join(f"{line}\n" for line in lines)).out
    assert mtsys("tokenize", "--undo", stdin=tokens).out.split("\n")[:-1] == list(map(cleaned, lines))


@pytest.mark.parametrize(
    ("line", "tokens"),
    [
        ('He said ("no") e.g. twice...', 'He said (￭ "￭ no ￭" ￭) e.g. twice ￭...'),
        ("l’auto, T-shirt : 3rd", "l ￭’￭ auto ￭, T-shirt : 3rd"),
        ("वह ढूँढ़ता है।", "वह ढूँढ़ता है ￭।"),
        ("می\u200cروم", "می\u200cروم"),
        ("Leh\u00adrer\u200b \u200eda", "Lehrer da"),
        ("私はPython 3が 好き。", "私 は Python 3 が ▁ 好 き 。"),
        ("เด็กซื้อน้ำ", "เด็ ก ซื้ อ น้ำ"),
        ("서울 사람", "서울 사람"),
    ],
)
def test_tokens(line, tokens, mtsys, tmp_path):
    assert mtsys("tokenize", write(tmp_path / "text", [line])).out == tokens + "\n"
    assert mtsys("tokenize", "--bare", stdin=line).out == tokens.replace("￭", "") + "\n"


LITERALS = r"""
    https://example.org/a_(b)?x=1&y=2#c www.example.org/é https://ja.example.org/wiki/東京 a.b+c@mail.example.org
    example.org/page README.md src/main.py /usr/bin/env ~/notes ../up C:\Users\me\a.txt \\host\share @name #neu my_name
    __init__ print() C++ C# --dry-run `a` %s %1$s %-5.2f %(name)s %lld %@ %1 %PATH% {0} {name} {} {{user}} ${HOME} $HOME
    &amp; &#233; &#xE9; 10:30 1/2 24/12/2025 2025-12-24T10:30:00Z 3,000.50 -7 1.2.3 10–12 $5 50% 👩‍🔧 🇩🇪 👍🏽 1️⃣ ❤️ :-)
"""


@pytest.mark.parametrize("literal", [*LITERALS.split(), "{{ a.b }}", "10\u00a0000", r"C:\Program Files\a.exe"])
def test_a_literal_is_found_whole(literal):
    for language in (Language("de", "unicode"), Language("de", "moses"), Language("ja", "characters")):
        found = [
            piece.text
            for piece in language.pieces(f"Er sieht {literal}, oder {literal}.")
            if piece.kind == Kind.LITERAL
        ]
        assert found == [literal, literal]


@pytest.mark.parametrize("line", ["and/or er/sie/es", "a 20-year-old, 3rd", "z.B. U.S.", "AT&T; a < b > c", "50%ige"])
def test_ordinary_words_are_no_literals(line):
    assert not [piece for piece in pieces_of(line) if piece.kind in (Kind.LITERAL, Kind.TAG) and piece.text != "50%"]


@pytest.mark.parametrize(
    ("line", "enclosed"),
    [
        ("„a ‚b‘ c“ »d« « e »", ["a‚b‘c", "b", "d", "e"]),
        ("'it's a dog's' (x [y) z]", ["it'sadog's", "x[y"]),
        ('a 5" nail and a 6" one, the dogs\' bone', []),
        ('1) "a" and "b"', ["a", "b"]),
        ("彼は「本（新）」と言った", ["本（新）", "新"]),
    ],
)
def test_pairs_of_marks(line, enclosed):
    pieces = pieces_of(line)
    assert ["".join(piece.text for piece in pieces[a + 1 : b]) for a, b in find_pairs(pieces)] == enclosed


@pytest.mark.parametrize(
    ("language", "word", "capitalised", "upper"),
    [
        ("tr", "işçi", "İşçi", "İŞÇİ"),
        ("tr", "ırmak", "Irmak", "IRMAK"),
        ("el", "ένας", "Ένας", "ΕΝΑΣ"),
        ("el", "τσάι", "Τσάι", "ΤΣΑΪ"),
        ("nl", "ijs", "IJs", "IJS"),
        ("fr", "été", "Été", "ÉTÉ"),
        ("en", "iPhone", "iPhone", "IPHONE"),
    ],
)
def test_casing(language, word, capitalised, upper):
    casing = Casing.of(language, [])
    assert (casing.capitalised(word), casing.upper(word)) == (capitalised, upper)
    assert casing.lower(capitalised) == casing.lower(word)


@pytest.mark.parametrize("code", ["tr-TR", "und"])
def test_turkish_is_truecased_by_its_code_or_its_letters(code):
    lines = ["İşçi ırmağı görüyor.", "Irmağı işçi görüyor."]
    language, sentences = Language.learn(code, lines)
    assert [tokens[0] for tokens in sentences] == ["işçi", "ırmağı"]
    assert list(map(language.line, sentences)) == lines


def test_a_stop_after_an_abbreviation_starts_no_sentence():
    lines = ["We met Mr. Brown. The brown dog left.", "It is ca. ten, the dog said.", "It was ca. two. It is."]
    language, sentences = Language.learn("en", lines)
    assert " ".join(sentences[0]) == "We met Mr ￭. Brown ￭. the brown dog left ￭."
    assert list(map(language.line, sentences)) == lines


def test_an_unknown_language_gets_no_english_abbreviations():
    assert Language("und", "moses").tokens("Mr. X") == ["Mr", ".", "X"] != Language("en-GB", "moses").tokens("Mr. X")
    assert Language.learn("und", ["Mr. X"])[0].abbreviations == []


@pytest.mark.parametrize("method", ["unicode", "moses"])
@pytest.mark.parametrize(
    ("code", "line", "metric"),
    [
        ("und", "나는 개를 본다.", "13a"),
        ("hi", "कुत्ता किताब ढूँढ़ता है।", "13a"),
        ("fa", "من می\u200cروم، تو؟", "13a"),
        ("yo", "Ọ̀rọ̀ ẹ̀tọ́ wa.", "13a"),
        ("fr", "L’enfant paie 5 € ici.", "13a"),
        ("en", "The man’s dogs say “no” to 👩‍🔧 today.", "13a"),
        ("de", "Er sieht »das Buch« und „den Hund“.", "13a"),
        ("und", "เด็กต้องการแอปเปิ้ลที่นี่", "char"),
        ("zh-Hant", "我今天去學校看書。", "zh"),
    ],
)
def test_a_learnt_language_writes_its_lines_again(method, code, line, metric):
    language, (tokens,) = Language.learn(code, [line])
    if method == "moses" and metric != "char":  # as stored models have it
        language = replace(language, splitting="characters" if metric == "zh" else "moses")
        tokens = language.tokens(line)
    assert (language.line(tokens), language.metric_tokenizer) == (line, metric)
    assert not any(unicodedata.category(token[0])[0] in "MC" for token in tokens)


def test_a_model_that_was_trained_on_cut_words_still_gets_them_and_writes_them_whole():
    stored = Language("th", "moses", unspaced=True)
    assert stored.tokens("ครูเห็นรถ") == ["ครูเห", "็", "นรถ"]
    assert (stored.line(["ครูเห", "็", "นรถ"]), stored.metric_tokenizer) == ("ครูเห็นรถ", "char")


def test_segmented_thai_is_left_as_it_is():
    assert [spacing_of([line]) for line in ("ครู เห็น รถ ที่ นี่", "ครูเห็นรถที่นี่ เด็กซื้อหนังสือ")] == ["segmented", "unspaced"]
