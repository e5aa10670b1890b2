"""A step is named after the settings that differ from their defaults, so that a new setting renames no step.

The first releases named steps after some settings whatever their values, and stored runs are found by those names.
"""

from typing import Any

_ALWAYS = {  # by class; never add to this
    "AlignerSettings": "model1_iterations hmm_iterations plain",
    "AlignSettings": "symmetrise",
    "ChainSettings": "iterations samples shards chains",
    "GhkmSettings": "binarise attach",
    "LmSettings": "order",
    "MdlSettings": "iterations search passes em_iterations beam weighted empty_sides guide word_pairs",
    "MorphologySettings": "split_below nearest",
    "PypSettings": "start discount strength phi lambda0 lexicon whole_from links",
    "RescoreSettings": "classes joint epochs nbest",
    "RuleSettings": "rules compose spmt unary widen pool max_phrase loose backoff smoothing filter",
    "SccmSettings": "discount strength tau left_boundary right_boundary classes class_count contexts",
    "SearchSettings": "pop_limit beam max_span label_beam label_limit rule_limit split_limit unary_depth glue "
    "copy_known_words unknown",
    "StsgSettings": "alpha p_child p_expand p_term base swap",
    "TuneSettings": "iterations sentences pop_limit nbest restarts directions",
    "UstsgSettings": "rounds iterations class_count shards",
    "UtreeSettings": "alpha p_expand classes class_count attach two_level",
}


def always_in_key(settings: Any) -> set[str]:
    own = (kind for kind in type(settings).__mro__ if kind.__module__.startswith(("mtsys.", "decoder.")))
    return {name for kind in own for name in _ALWAYS.get(kind.__name__, "").split()}
