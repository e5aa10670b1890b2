"""The inducers, by the name that recipes and `mtsys induce` use."""

from decoder.base.errors import UserError, suggestion
from mtsys.induce.ghkm import GhkmSettings, induce_ghkm
from mtsys.induce.inducer import Inducer
from mtsys.induce.mdl_itg.search import MdlSettings, induce_mdl_itg
from mtsys.induce.pyp_scfg.sampler import PypSettings, induce_pyp_scfg
from mtsys.induce.sccm.sampler import SccmSettings, induce_sccm
from mtsys.induce.stsg.sampler import StsgSettings, induce_stsg
from mtsys.induce.ustsg import UstsgSettings, induce_ustsg
from mtsys.induce.utree.sampler import UtreeSettings, induce_utrees

INDUCERS = {
    "ghkm": Inducer(GhkmSettings, induce_ghkm, needs_trees=True, random=False),
    "stsg": Inducer(StsgSettings, induce_stsg, needs_trees=True),
    "pyp-scfg": Inducer(PypSettings, induce_pyp_scfg, needs_trees=False),
    "mdl-itg": Inducer(MdlSettings, induce_mdl_itg, needs_trees=False, own_grammars=True, random=False),
    "sccm": Inducer(SccmSettings, induce_sccm, needs_trees=False),
    "utree": Inducer(UtreeSettings, induce_utrees, needs_trees=False),
    "ustsg": Inducer(UstsgSettings, induce_ustsg, needs_trees=False),
}


def find_inducer(name: str, where: str) -> Inducer:
    if name not in INDUCERS:
        raise UserError(f"{where}: there is no inducer '{name}'. {suggestion(name, INDUCERS)}")
    return INDUCERS[name]
