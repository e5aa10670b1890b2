"""A decoder for grammars that bring their own glue, which consumes a marker at each end of the sentence."""

from collections.abc import Sequence

from decoder.decode import Decoder
from decoder.grammar.spelling import SOURCE_MARKERS
from decoder.lm.provider import BEGIN, END
from decoder.translation import Hypothesis


class MarkedDecoder(Decoder):
    longest = Decoder.longest - len(SOURCE_MARKERS)
    marked_span = 0  # how many words a rule from the first marker may cover; 0 if the grammar has no such rule

    def _search_marked(self, words: Sequence[str], k: int) -> list[Hypothesis]:
        marked = [SOURCE_MARKERS[BEGIN], *words, SOURCE_MARKERS[END]]
        translations = self._parse(marked, k, self.marked_span) if self.marked_span else []
        for translation in translations:
            translation.steps["start"] -= 1
            translation.steps["end"] -= 1
        return translations

    def _search(self, words: Sequence[str], k: int) -> list[Hypothesis]:
        """Where the grammar's glue cannot cover the sentence, or it has none, the decoder's own stands in."""
        return self._search_marked(words, k) or self._parse(words, k)
