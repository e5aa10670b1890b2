"""Says in a sentence what most sets a system apart from its baseline."""

from mtsys.pipeline.results import Results

OBSTACLES = {  # why a reference cannot be derived: a column's heading, and what a sentence says
    "unseen_word": ("An unseen word", "a source word was never seen in training"),
    "word_with_no_rule": ("A word with no rule", "a known source word has no rule of its own"),
    "word_not_given": ("A word that nothing gives", "no rule gives one of its words"),
    "order": ("Order", "no rule puts its words in that order"),
}
_CAUSES = {
    **{key: f"it cannot derive the reference, since {reason}" for key, (_, reason) in OBSTACLES.items()},
    "prefers_another": "it can derive the reference, but prefers another translation",
    "did_not_find": "its search misses a reference that it would prefer",
}
_FEW_WORDS = 10  # more untranslated words than the other system has


def shares_of(system: Results) -> dict[str, float]:
    """Give the share of the test sentences that go wrong for each cause."""
    sentences = sum(system["misses"].values())
    counts = system["misses"] | system["obstacles"]
    return {key: count / sentences for key, count in counts.items()}


def largest_difference(name: str, systems: Results) -> str | None:
    """Name the cause in which a system differs most from its baseline, and any marked loss of words."""
    system = systems[name]
    other = systems[name]["baseline"]
    if not other or not system["obstacles"] or not systems[other]["obstacles"]:
        return None
    own, theirs = shares_of(system), shares_of(systems[other])
    cause = max(_CAUSES, key=lambda key: abs(own[key] - theirs[key]))
    sentences = [
        f"The largest difference: in {own[cause]:.1%} of the sentences for {name}, against {theirs[cause]:.1%} for "
        f"{other}, {_CAUSES[cause]}."
        if own[cause] != theirs[cause]
        else "The two miss the reference as often, and for the same causes."
    ]
    copied, their_copied = (each["words"]["known_copied"] for each in (system, systems[other]))
    if max(copied, their_copied) > 1.5 * min(copied, their_copied) + _FEW_WORDS:
        sentences.append(f"{name} leaves {copied:,.0f} known words untranslated, and {other} {their_copied:,.0f}.")
    return " ".join(sentences)
