import pytest

from decoder.grammar.rules import COPY, FIRST_MARKER, UNKNOWN_WORD
from decoder.model import Model


def slow_links(rules, translation):
    steps, output, links = iter(translation.steps.tolist()), [], []

    def expand():
        (rule, word, end), targets, sources, ends = next(steps), {}, {}, {}
        for position, symbol in enumerate(rules.target.row(rule).tolist()):
            if symbol < 0:
                ends[~symbol] = expand()
            elif symbol < FIRST_MARKER or symbol == COPY:
                targets[position] = len(output)
                output.append(symbol)
        for position, symbol in enumerate(rules.source.row(rule).tolist()):
            if 0 <= symbol <= UNKNOWN_WORD:
                sources[position] = word
            word = ends.pop(min(ends)) if symbol < 0 else word + 1
        pairs = rules.links.row(rule).reshape(-1, 2).tolist()
        links.extend((sources[i], targets[j]) for i, j in pairs if i in sources and j in targets)
        return end

    expand()
    return sorted(links)


@pytest.mark.parametrize("system", ["composed", "hiero", "sccm"])
def test_links_equal_those_from_a_walk_of_the_derivation(every_system, demo_files, system):
    decoder = Model.open(every_system / "systems" / system).decoder()
    for line in (demo_files / "test.ja").read_text("utf-8").splitlines()[:20]:
        translations = decoder.translate(["unseen", *line.split()], 5)
        found = decoder.links(translations)
        for row, translation in enumerate(translations):
            links = sorted(found.row(row)[["source", "target"]].tolist())
            assert links and links == slow_links(decoder.grammar.rules, translation)
