"""A plug-in that makes word links denser by a plain rule, as a control for samplers that link more words."""

from collections.abc import Iterator
from typing import Literal

import mtsys


@mtsys.inducer(returns="links")
def dense(
    pairs: list[mtsys.SentencePair], neighbour: Literal["previous", "next"] = "previous"
) -> Iterator[list[tuple[int, int]]]:
    """An unlinked source word takes the links of its neighbour, if that has any."""
    step = 1 if neighbour == "previous" else -1
    for pair in pairs:
        unlinked = set(range(len(pair.source))) - {source for source, _ in pair.links}
        yield pair.links + [(source + step, target) for source, target in pair.links if source + step in unlinked]
