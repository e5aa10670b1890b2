"""A recipe's [comparison]: better trees and a larger test set than a corpus's standard ones, where they are at hand."""

from collections.abc import Collection
from pathlib import Path

from pydantic import Field

from mtsys.recipe.corpus import CorpusSettings, HeldOutFiles
from mtsys.settings import Settings, is_overridden


class ComparisonSettings(Settings):
    trees: str | None = Field(default=None, description="This file of trees replaces the corpus's, if it is there.")
    test: HeldOutFiles | None = Field(
        default=None, description="This test set replaces the corpus's, if its files are there."
    )
    held_out: int = Field(default=5000, ge=1, description="Otherwise, test on this many training pairs.")

    def applied(self, corpus: CorpusSettings, folder: Path, overrides: Collection[str]) -> CorpusSettings:
        """Return the corpus with the comparison's trees and test set.

        Whatever the user has set with an override stays.
        """
        changes: dict[str, object] = {}
        if self.trees and (folder / self.trees).exists() and not is_overridden("corpus.train.trees", overrides):
            changes["train"] = corpus.train.model_copy(update={"trees": self.trees})
        if not is_overridden("corpus.test", overrides):
            present = self.test and all((folder / name).exists() for name in self.test.names)
            changes["test"] = self.test if present else None
            if not present and not is_overridden("corpus.held_out", overrides):
                changes["held_out"] = self.held_out
        return corpus.model_copy(update=changes)
