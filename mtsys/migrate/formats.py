"""Brings what an earlier version of a stored format holds up to date, as it is loaded. The files stay as they are.

Every command imports this, so anything slow to import waits until it is needed.
"""

from collections.abc import Callable
from typing import Any

from decoder.io.versions import UPGRADES, Fields

_UNSPACED_LANGUAGES = ("th", "lo", "km", "my", "bo", "dz")


def _lacks(**values: Any) -> Callable[[Fields], Fields]:
    return lambda fields: values | fields


def _search_lacks(**values: Any) -> Callable[[Fields], Fields]:
    """Return a migration that gives a model's new search settings the values at which it translates as it did."""
    return lambda fields: fields | {"search": values | fields["search"]}


def _without(table: str, key: str) -> Callable[[Fields], Fields]:
    """Return a migration that drops one key from a table of settings."""
    return lambda fields: fields | {table: {name: value for name, value in fields[table].items() if name != key}}


def _pack_grammar(fields: Fields) -> Fields:
    """Pack a grammar of version 1, which has the columns of `Rules`, and the trie as it is built."""
    from decoder.grammar.rules import Rules
    from decoder.grammar.store import Grammar
    from decoder.grammar.trie import TrieLayout

    size, root, glued = (fields.pop(name) for name in ("size", "root", "glued"))
    layout = TrieLayout(*(fields.pop(f"trie_{part}") for part in TrieLayout._fields))
    if layout.nodes[["first_child", "first_rule"]][-1].tolist() != (len(layout.symbols), len(layout.rules)):
        raise ValueError("the trie does not end where its arrays do")
    for column in (layout.nodes["first_child"], layout.nodes["first_rule"]):
        if column[0] < 0 or (column[1:] < column[:-1]).any():
            raise ValueError("the trie's offsets are out of order")
    return Grammar.of(Rules(**fields), layout, size, root, glued, by_source=True).stored()


def _with_packed(name: str, fields: Fields) -> Fields:
    """Pack one field, which holds rows of records."""
    from decoder.kernel.packed_records import pack_records

    return pack_records(name, fields.pop(name)) | fields


def _guess_spacing(fields: Fields) -> Fields:
    for language in (fields["source"], fields["target"]):
        language["unspaced"] = language["code"] in _UNSPACED_LANGUAGES and not language["capitals"]
    return fields


def _guess_names(fields: Fields) -> Fields:
    from mtsys.text.names import Names

    return fields | {"names": vars(Names.guess(fields["counts"]))}


def register() -> None:
    """Register the migration from each earlier version of each format."""
    UPGRADES["alignment", 1] = _lacks(whole=True)
    UPGRADES["derivations", 1] = lambda fields: _with_packed("nodes", fields)
    UPGRADES["grammar", 1] = _pack_grammar
    UPGRADES["induction", 1] = lambda fields: _with_packed("links", {"grammars": 0} | fields)
    UPGRADES["joint", 1] = _lacks(ends=False)
    UPGRADES["languages", 1] = _guess_spacing
    UPGRADES["model", 1] = _lacks(parts=[], rescoring_weights={})
    UPGRADES["model", 2] = _search_lacks(first_pass=0, split_beam=0.0)
    UPGRADES["model", 3] = lambda fields: _without("search", "beam")(_search_lacks(rest_costs=False)(fields))
    UPGRADES["morphology", 1] = _guess_names
    UPGRADES["provenance", 1] = _without("rules", "filter")
    UPGRADES["published", 1] = _lacks(contents="")
    UPGRADES["rescoring", 1] = _lacks(attention=[])
    UPGRADES["rescoring", 2] = _lacks(own=[])
    UPGRADES["step", 1] = lambda fields: (
        {"cpu_seconds": fields["seconds"], "title": "", "revision": 1, "parts": {}} | fields
    )
