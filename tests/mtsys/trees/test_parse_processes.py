import pytest

from decoder.errors import UserError
from mtsys.trees.dependencies import batches_of
from mtsys.trees.parse_processes import parse_in_processes

# Stands in for spaCy: each word's tag is the size of its batch, and the first word heads the rest.
SPACY = """
from types import SimpleNamespace as Bag

class Parser:
    vocab, pipe_names = None, ["parser"]

    def pipe(self, documents):
        documents = list(documents)
        print("chatter")
        for words in documents:
            yield [Bag(text=w, tag_=f"T{len(documents)}", pos_="NOUN", dep_="dep", head=Bag(i=0)) for w in words]

def load(name, exclude):
    assert name == "sound"
    return Parser()
"""


@pytest.fixture
def spacy(tmp_path, monkeypatch):
    (tmp_path / "spacy").mkdir()
    (tmp_path / "spacy/__init__.py").write_text(SPACY)
    (tmp_path / "spacy/tokens.py").write_text("def Doc(vocabulary, words, sent_starts):\n    return words\n")
    monkeypatch.syspath_prepend(tmp_path)


def test_processes_give_each_sentence_its_tree_from_the_same_batch(spacy):
    sentences = [[f"猫{number}"] * (number % 3) for number in range(900)]
    trees = list(parse_in_processes("sound", sentences, 2))
    assert [sum(map(bool, batch)) for batch in batches_of(sentences)] == [256, 256, 88]
    for number, (tree, words) in enumerate(zip(trees, sentences, strict=True)):
        assert tree.count(f"(T{256 if number <= 768 else 88} 猫{number})") == len(words) and (words or tree == "()")


def test_a_process_that_dies_is_reported(spacy):
    with pytest.raises(UserError, match="has stopped"):
        list(parse_in_processes("broken", [["a"]], 1))
