"""A decoder for grammars that bring their own glue, which consumes a marker at each end of the sentence."""

from collections.abc import Sequence

from decoder.decode import Decoder
from decoder.forest.forest import Forest
from decoder.grammar.spelling import SOURCE_MARKERS
from decoder.lm.provider import BEGIN, END


class MarkedDecoder(Decoder):
    longest = Decoder.longest - len(SOURCE_MARKERS)
    marked_span = 0  # how many words a rule from the first marker may cover; 0 if the grammar has no such rule

    def _search_marked(self, words: Sequence[str], beam: float) -> Forest | None:
        if not self.marked_span:
            return None
        marked = [SOURCE_MARKERS[BEGIN], *words, SOURCE_MARKERS[END]]
        forest = self._parse(marked, beam, self.limits._replace(marked_span=self.marked_span))
        return forest.shifted(-1) if forest else None

    def _search(self, words: Sequence[str], beam: float) -> Forest:
        """Search with the grammar's glue. Where that cannot cover the sentence, or there is none, use the decoder's."""
        return self._search_marked(words, beam) or super()._search(words, beam)
