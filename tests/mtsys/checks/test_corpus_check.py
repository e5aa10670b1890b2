"""Finding a corpus in a folder, reading all of it in one direction, and saying what is wrong with it."""

import json
import random
import tomllib

import pytest

from mtsys.checks.corpus import PLACEHOLDER, SHIFTED, check_corpus
from mtsys.corpus.bitext import Bitext
from mtsys.importers.found import found_corpus
from mtsys.pipeline.inputs import read_inputs
from mtsys.recipe.read import read_recipe
from support import write

WORDS = {"der": "the", "Hund": "dog", "und": "and", "Eichhörnchen": "squirrel", "läuft": "runs", "gestern": "yesterday"}


def sentences(count, seed=0):
    """Distinct pairs of many lengths."""
    draw, pairs = random.Random(seed), {}
    while len(pairs) < count:
        words = draw.choices(list(WORDS), k=draw.randint(5, 14))
        pairs[" ".join(words) + "."] = " ".join(map(WORDS.get, words)) + "."
    return list(pairs.items())


PAIRS = sentences(660)
TRAIN, DEV, TEST = PAIRS[:600], PAIRS[600:630], PAIRS[630:]
SOURCES, TARGETS = map(list, zip(*TRAIN, strict=True))


def checked(tmp_path, train, languages=("de", "en"), trusted=(), **held_out):
    def bitext(name, pairs):
        texts = list(zip(*pairs, strict=True))
        return Bitext([tmp_path / f"{name}.{side}" for side in "abc"[: len(texts)]], texts, (None, None), [])

    sets = {role: bitext(role, pairs) for role, pairs in held_out.items()}
    return check_corpus([bitext("train", train)], sets, languages, [tmp_path / name for name in trusted])


def findings(*arguments, **keywords):
    return [finding.text for finding in checked(*arguments, **keywords).findings]


def test_a_sound_corpus_has_no_findings(tmp_path):
    assert findings(tmp_path, TRAIN, dev=DEV, test=TEST) == []
    assert findings(tmp_path, sorted(TRAIN, key=lambda pair: len(pair[0]))) == []


def test_text_from_a_template_is_not_taken_for_a_shift(tmp_path):
    """Here a word's length is that of the next word's translation."""
    nouns = [("a" * 2, "b" * 20), ("c" * 9, "d" * 2), ("e" * 20, "f" * 9)]
    pairs = [(f"{noun} v{n} .", f"{translation} w{n} .") for n in range(10, 30) for noun, translation in nouns]
    assert findings(tmp_path, pairs, ("und", "und")) == []


@pytest.mark.parametrize(
    ("targets", "line", "words"),
    [
        ([*TARGETS[:200], *TARGETS[201:], "a"], 201, "to the end, each translation comes 1 line before"),
        (["a", "b", "c", *TARGETS[:-3]], 1, "3 lines after"),
        ([*TARGETS[:100], "", *TARGETS[100:400], *TARGETS[401:]], 101, "for about"),
        ([*TARGETS[:300], *TARGETS[350:], *TARGETS[300:350]], 301, "no longer go together"),
    ],
)
def test_a_shift_is_found_near_its_line(tmp_path, targets, line, words):
    (finding,) = findings(tmp_path, zip(SOURCES, targets, strict=True))
    assert words in finding and abs(int(finding.split("near line ")[1].split()[0]) - line) <= 5


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"train": zip(SOURCES, TARGETS[::-1], strict=True)}, "may not match at all"),
        ({"train": [*TRAIN, *TRAIN[:7]]}, "duplicates of an earlier one: 7 of 607, the first at line 601 of train.a"),
        ({"train": [*TRAIN, ("Berlin", "Berlin"), ("12", "12")]}, "a copy of the source: 1 of 602"),
        ({"train": [*TRAIN, ("Hund", "собака")]}, "script than the rest: 1 of 601, the first at line 601 of train.b"),
        ({"train": [*TRAIN, ("TÃ¼r", "door")]}, "garbled by a wrong encoding: 1 of"),
        ({"languages": ("ru", "en")}, "in Latin script, which is not usual for ru"),
        ({"languages": ("en", "de")}, "the target reads as English"),
        ({"test": [pair[::-1] for pair in TEST]}, "test.a look swapped"),
    ],
)
def test_each_fault_is_counted(tmp_path, changes, expected):
    (finding,) = findings(tmp_path, **{"train": TRAIN} | changes)
    assert expected in finding


SHIFTED_TEST = [(source, PAIRS[row + 1][1]) for row, (source, _) in enumerate(PAIRS[:100])]


@pytest.mark.parametrize(
    ("changes", "gravity"),
    [
        ({"test": SHIFTED_TEST}, "fault"),
        ({"dev": [(*PAIRS[row], target) for row, (_, target) in enumerate(SHIFTED_TEST)]}, "fault"),
        ({"dev": [pair[::-1] for pair in DEV]}, "fault"),
        ({"languages": ("en", "de")}, "fault"),
        ({"train": zip(SOURCES, [*TARGETS[:100], *TARGETS[101:], "a"], strict=True)}, "fault"),
        ({"train": [(source.encode().decode("cp1252"), target) for source, target in TRAIN]}, "fault"),
        ({"train": zip(SOURCES, [*TARGETS[:500], *TARGETS[501:], "a"], strict=True)}, "warning"),
        ({"train": [*TRAIN, *TRAIN[:70]]}, "remark"),
        ({"test": SHIFTED_TEST, "trusted": ["test.b"]}, "remark"),
    ],
)
def test_what_would_make_the_results_wrong_is_a_fault(tmp_path, changes, gravity):
    assert {each.gravity for each in checked(tmp_path, **{"train": TRAIN} | changes).findings} == {gravity}


def test_a_shifted_stretch_of_training_text_is_left_out_unless_its_file_is_trusted(tmp_path):
    pairs = list(zip(SOURCES, [*TARGETS[:100], "", *TARGETS[100:300], *TARGETS[301:]], strict=True))
    rows = checked(tmp_path, pairs).unfit[SHIFTED].nonzero()[0]
    assert abs(rows[0] - 100) <= 5 and abs(rows[-1] - 300) <= 5 and len(rows) == rows[-1] - rows[0] + 1
    assert not checked(tmp_path, pairs, trusted=["train.a"]).unfit[SHIFTED].any()


def fill(folder, names):
    """Each file gets what its name promises."""
    for number, name in enumerate(names.split()):
        pairs = sentences(30, seed=number if name.endswith(("tmx", "csv", "po")) else 0)
        unit = '<tu><tuv xml:lang="en"><seg>{1}</seg></tuv><tuv xml:lang="de"><seg>{0}</seg></tuv></tu>'
        lines = {
            "tmx": ["<tmx>", *(unit.format(*pair) for pair in pairs), "</tmx>"],
            "csv": ["de,en", *map(",".join, pairs)],
            "po": [f'msgid "{en}"\nmsgstr "{en if name == "en.po" else de}"' for de, en in pairs],
            "sgm": ["<doc>", *(f"<seg>{pair['ref' in name]}</seg>" for pair in pairs), "</doc>"],
            "xml": ['<?xml version="1.0"?>', "<cesAlign/>"],
            "srt": ["1", "00:00:01,000 --> 00:00:02,000", "Hallo"],
        }.get(name.rpartition(".")[2], [pair[name.endswith(("en", "eng", "tgt"))] for pair in pairs])
        write(folder / name, lines)


@pytest.mark.parametrize(
    ("names", "options", "expected"),
    [
        (
            "B.en-km.en B.en-km.km B.en-km.ids B.en-km.xml README LICENSE",
            "",
            {"languages": ["km", "en"], "train": {"source": "B.en-km.km", "target": "B.en-km.en"}},
        ),
        ("a.de a.en b.de b.en more.en", "", {"train": {"source": ["a.de", "b.de"], "target": ["a.en", "b.en"]}}),
        ("train.deu train.eng", "--source English --target deu", {"languages": ["en", "de"]}),
        ("train.src train.tgt", "", {"languages": ["und", "und"], "tokenize": "unicode"}),
        ("train.src train.tgt", "--source de --target en", {"languages": ["de", "en"]}),
        ("a.de-en.src a.de-en.tgt", "", {"languages": ["de", "en"]}),
        ("a.tmx b.csv", "--source de", {"languages": ["de", "en"], "train": {"pairs": ["a.tmx", "b.csv"]}}),
        ("a.tmx b.tmx c.tmx", "--source a.tmx --target b.tmx", {"train": {"pairs": ["a.tmx", "b.tmx"]}}),
        ("de.po en.po", "", {"languages": ["en", "de"], "train": {"pairs": "de.po"}}),
        ("de.po fr.po", "--source fr --target en", {"languages": ["fr", "en"], "train": {"pairs": "fr.po"}}),
        (
            "train.de train.en newstest-deen-src.de.sgm newstest-deen-ref.en.sgm",
            "",
            {"test": {"source": "newstest-deen-src.de.sgm", "references": ["newstest-deen-ref.en.sgm"]}},
        ),
        (
            "train.de train.en test.de test.ref1.en test.ref2.en",
            "",
            {"test": {"source": "test.de", "references": ["test.ref1.en", "test.ref2.en"]}},
        ),
    ],
)
def test_init_finds_the_files_and_their_languages(tmp_path, mtsys, names, options, expected):
    fill(tmp_path, names)
    log = mtsys("init", tmp_path, *options.split()).err
    corpus = tomllib.loads((tmp_path / "recipe.toml").read_text(encoding="utf-8"))["corpus"]
    assert {key: corpus[key] for key in expected} == expected
    assert "Sample pair, {} to {}".format(*corpus["languages"]) in log
    assert ("language is unknown" in log) == ("und" in corpus["languages"])


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("a.de a.en a.tok.de a.tok.en", "could be the training text"),
        ("de.po fr.po", "has text in de, en, fr"),
        ("a.de.srt a.en.srt", "SRT subtitles"),
        ("train.de train.en test.de.srt test.en.srt", "SRT subtitles"),
    ],
)
def test_init_writes_no_recipe_where_it_would_have_to_guess(tmp_path, mtsys, names, message):
    fill(tmp_path, names)
    assert message in mtsys("init", tmp_path, status=2).err
    assert not (tmp_path / "recipe.toml").exists()


def test_messages_about_folders_and_recipes(tmp_path, mtsys):
    assert "no such folder" in mtsys("init", tmp_path / "missing", status=2).err
    assert not (tmp_path / "missing").exists()
    (tmp_path / "recipe.toml").write_bytes("# für\nversion = 1\n".encode("cp1252"))
    assert "Save the recipe as UTF-8" in mtsys("run", tmp_path, status=2).err


def inputs_of(folder, *lines):
    recipe = read_recipe(write(folder / "own.toml", ['systems.a.rules = "hiero"', "[corpus]", *lines]))
    return read_inputs(recipe, recipe.systems, folder / "cache")


@pytest.mark.parametrize("languages", ['languages = ["German", "eng"]', ""])
def test_every_file_is_read_in_one_direction(tmp_path, languages):
    fill(tmp_path, "a.de a.en b.tmx c.csv test.tmx")
    train = 'train = { source = "a.de", target = "a.en", pairs = ["b.tmx", "c.csv"] }'
    inputs = inputs_of(tmp_path, languages, train, 'test = { pairs = "test.tmx" }')
    assert len(inputs.reader.pairs[0]) == 90 and inputs.sample[:2] == ("de", "en") and inputs.findings == []
    assert all(
        words[0] in WORDS for text in (inputs.reader.pairs[0], inputs.dev[0], inputs.tests["test"][0]) for words in text
    )


def test_a_recipe_with_no_corpus_takes_the_direction_of_the_folders_recipe(tmp_path, mtsys):
    fill(tmp_path, "train.de train.en")
    assert found_corpus(read_recipe("best", data=tmp_path)).train.source == ["train.de"]
    mtsys("init", tmp_path, "--source", "en", "--target", "de")
    assert read_recipe("best", data=tmp_path).corpus.train.source == ["train.en"]
    assert found_corpus(read_recipe("best", {"corpus.languages": ["de", "en"]}, tmp_path)).train.source == ["train.de"]


@pytest.mark.parametrize(
    ("lines", "codes", "warning"),
    [
        (['tokenize = "unicode"'], ["xh", "und"], "target language is unknown"),
        (['tokenize = "unicode"', 'languages = ["pt_BR", "kor"]'], ["pt-BR", "ko"], "not usual for ko"),
    ],
)
def test_a_language_that_is_unknown_or_unlikely_is_named(tmp_path, lines, codes, warning):
    fill(tmp_path, "a.xho a.tgt")
    inputs = inputs_of(tmp_path, *lines, 'train = { source = "a.xho", target = "a.tgt" }')
    assert inputs.language_tags == codes
    assert any(warning in finding.text for finding in inputs.findings)


def test_findings_reach_the_log_the_results_and_the_report(recipe, tmp_path, mtsys):
    options = "--only", "ghkm", "--set", "corpus.test={source='dev.ja',references=['dev.en']}"
    log = mtsys("run", recipe, "--out", tmp_path / "out", *options).err
    results = json.dumps(json.loads((tmp_path / "out/results.json").read_bytes()))
    for text in (log, results, (tmp_path / "out/report.html").read_text(encoding="utf-8")):
        assert "Test sentences that are also in dev: 15 of 15" in text


@pytest.mark.parametrize(
    ("placeholder", "every"),
    [("N/A", 600), ("<EMPTY>", 200), ("-", 200), ("nan", 200), ("Sorry, this line is not yet in English.", 30)],
)
def test_a_placeholder_for_a_missing_sentence_is_found(tmp_path, placeholder, every):
    pairs = [(source, placeholder if row % every == 7 else target) for row, (source, target) in enumerate(TRAIN)]
    assert checked(tmp_path, pairs).unfit[PLACEHOLDER].nonzero()[0].tolist() == list(range(7, 600, every))


def test_a_stock_phrase_is_no_placeholder(tmp_path):
    stock = [(yes, "Yes.") for yes in ("Ja.", "Doch.", "Genau.", "Jawohl.", "Klar.", "Ja!")] + [("Keine.", "None.")]
    assert not checked(tmp_path, TRAIN + stock).unfit[PLACEHOLDER].any()
