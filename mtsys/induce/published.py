"""Each paper's own system, as the keys that `published = true` stands for. Each model's page gives the reasons."""

Keys = dict[str, object]

# The papers align with GIZA++, and estimate by relative frequency. Our plain HMM is the nearest to GIZA++ in strength.
_OF_THEIR_TIME: Keys = {"align": {"plain": True}, "smoothing": "none"}

# Cohn and Blunsom (2009): footnotes 4 and 6, and the search of section 5.2.
GHKM: Keys = {
    **_OF_THEIR_TIME,
    "attach": "highest",
    "rules": "minimal",
    "unary": "compose",
    "rule_links": "induced",
    "decoder": {"glue": False, "max_span": 0, "pop_limit": 1000, "label_limit": 10, "label_beam": 0.0},
}

# Their section 5.
STSG: Keys = {
    **GHKM,
    "iterations": 300,
    "base": "uniform",
    "alpha": 1e6,
    "p_child": 0.5,
    "p_expand": 0.5,
    "p_term": 0.5,
}

# Zhai et al. (2013): footnote 7 and section 6.1.
UTREE: Keys = {
    **_OF_THEIR_TIME,
    "iterations": 1000,
    "samples": 1,
    "attach": "highest",
    "rules": "composed",
    "compose": 3,
    "spmt": 5,
    "max_scope": 0,
    "widen": 0,
    "lm": {"order": 5},
}

# Levenberg et al. (2012): the strong start of section 5.2.
PYP_SCFG: Keys = {
    **_OF_THEIR_TIME,
    "iterations": 500,
    "start_rules": "long",
    "whole_from": 0,
    "lexicon": "model1",
    "empty_sides": True,
    "links": "all",
    "rules": "hiero",
    "loose": 0,
    "lm": {"order": 5},
}

# Saers and Wu (2013): sections 2.1, 4 and 5. The score is the log10 of the ITG's probability times the trigram
# model's. Glue and copying are a last resort.
MDL_ITG: Keys = {
    "iterations": 7,
    "weighted": False,
    "empty_sides": "none",  # section 4 cuts off bilingual affixes; the page has what "both" does
    "guide": False,
    "word_pairs": False,
    "biaffixes": "all",
    "parameter_prior": True,
    "chunk_from": "co-occurrence",
    "features": "probability",
    "lm": {"order": 3},
    "tune": {
        "runs": 1,
        "iterations": 0,
        "weights": {"RuleProbability": 0.4343, "WordPenalty": 0.0, "Glue": -10.0, "PassThrough": -20.0},
    },
}

# Duan et al. (2014): Figure 1, and sections 5.1 and 5.3.
SCCM: Keys = {
    **_OF_THEIR_TIME,
    "iterations": 200,
    "resample_every": 1,
    "contexts": "words",
    "non_itg": "split",
    "left_boundary": 1,  # the paper leaves these two open
    "lone_words": "sibling",
    "rules": "phrases",
    "loose": 6,
    "lm": {"order": 4},
}
