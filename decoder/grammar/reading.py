"""What the readers of grammar files share."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from decoder.base.errors import UserError
from decoder.base.lines import name_of, read_lines
from decoder.base.vocabulary import Vocabulary
from decoder.grammar.rules import ANY_NAME, Rule, Rules, tabulate

log = logging.getLogger(__name__)

MAX_FEATURES = 1000  # features are stored densely
_SEPARATOR = "|||"


class Names:
    """The words, labels and features that the files have used so far."""

    def __init__(self) -> None:
        self.source, self.target, self.labels = Vocabulary(), Vocabulary(), Vocabulary([ANY_NAME])
        self._features = Vocabulary()

    def feature(self, name: str) -> str:
        if self._features[name] >= MAX_FEATURES:
            raise ValueError(f"the grammar has more than {MAX_FEATURES} distinct features, which is the limit")
        return name

    def tabulate(self, rules: Sequence[Rule]) -> Rules:
        return tabulate(rules, list(self.source), list(self.target), list(self.labels))


def split_fields(line: str) -> list[list[str]]:
    fields: list[list[str]] = [[]]
    for token in line.split():
        if token == _SEPARATOR:
            fields.append([])
        else:
            fields[-1].append(token)
    return fields


def read_rules(path: Path, parse: Callable[[str], Rule], encoding: str) -> list[Rule]:
    rules, sourceless = [], []
    for number, line in enumerate(read_lines(path, encoding), 1):
        if not line.strip():
            continue
        try:
            rule = parse(line)
        except ValueError as error:
            if line.startswith("#"):  # a comment, unless it is a rule for that word
                continue
            raise UserError(f"{name_of(path)}, line {number}: {error}. Fix or remove the rule.") from None
        if rule.source:
            rules.append(rule)
        else:
            sourceless.append(number)
    if sourceless:
        message = "%s: rules left out because an empty source side matches nothing: %d, the first on line %d."
        log.warning(message, name_of(path), len(sourceless), sourceless[0])
    return rules
