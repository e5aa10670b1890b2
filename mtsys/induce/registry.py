"""Inducers and features by name: ours, those of installed packages, and those of plug-in files.

A package declares one as an entry point in the group `mtsys.inducers` or `mtsys.features`, as pyproject.toml does for
our inducers. Those are also listed here, so that they work in a checkout whose metadata is missing or stale.
"""

import ast
import hashlib
import sys
import types
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import TypeVar

from decoder.errors import UserError, suggestion
from mtsys.induce.ghkm import GhkmSettings, induce_ghkm
from mtsys.induce.inducer import Code, Inducer
from mtsys.induce.mdl_itg.search import MdlSettings, induce_mdl_itg
from mtsys.induce.opened import watching
from mtsys.induce.plugin import MARK, OwnFeature, blamed
from mtsys.induce.pyp_scfg.sampler import PypSettings, induce_pyp_scfg
from mtsys.induce.sccm.sampler import SccmSettings, induce_sccm
from mtsys.induce.stsg.sampler import StsgSettings, induce_stsg
from mtsys.induce.ustsg import UstsgSettings, induce_ustsg
from mtsys.induce.utree.sampler import UtreeSettings, induce_utrees

GROUP = "mtsys.inducers"
FEATURE_GROUP = "mtsys.features"

Plugins = Mapping[str, Inducer | OwnFeature]
Marked = TypeVar("Marked", Inducer, OwnFeature)

_NOUNS = {Inducer: "inducer", OwnFeature: "feature"}

# By the hash of a plug-in's source: the files that it has read in this process. It may keep their contents in memory,
# so they count for whatever it does later.
FILES_READ = defaultdict[str, set[str]](set)

GHKM = Inducer(GhkmSettings, induce_ghkm, needs_trees=True, random=False)
STSG = Inducer(StsgSettings, induce_stsg, needs_trees=True)
PYP_SCFG = Inducer(PypSettings, induce_pyp_scfg, needs_trees=False)
MDL_ITG = Inducer(MdlSettings, induce_mdl_itg, needs_trees=False, own_grammars=True, random=False)
SCCM = Inducer(SccmSettings, induce_sccm, needs_trees=False)
UTREE = Inducer(UtreeSettings, induce_utrees, needs_trees=False)
USTSG = Inducer(UstsgSettings, induce_ustsg, needs_trees=False)

INDUCERS = {
    "ghkm": GHKM,
    "stsg": STSG,
    "pyp-scfg": PYP_SCFG,
    "mdl-itg": MDL_ITG,
    "sccm": SCCM,
    "utree": UTREE,
    "ustsg": USTSG,
}


class NoSuchPlugin(UserError):
    """No plug-in that is loaded or installed has the name."""


def _digest(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in sorted(files))).hexdigest()


def _with_neighbours(file: Path) -> set[Path]:
    """The file, and the modules and packages beside it that it imports, directly or through one another."""
    found, waiting = {file}, [file]
    while waiting:
        for node in ast.walk(ast.parse((path := waiting.pop()).read_bytes(), path)):
            names = [each.name for each in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) and node.module else []
            for top in {name.partition(".")[0] for name in names} - {"decoder", "mtsys"}:
                new = {*file.parent.glob(f"{top}.py"), *file.parent.glob(f"{top}/**/*.py")} - found
                found |= new
                waiting += new
    return found


def run_code(code: Code) -> Plugins:
    """Return the inducers and features of a plug-in file."""
    assert code.file
    if str(code.file.parent) not in sys.path:
        sys.path.append(str(code.file.parent))
    module = types.ModuleType(f"mtsys_plugin_{code.sha256[:16]}")
    module.__file__, sys.modules[module.__name__] = str(code.file), module
    with blamed("The plug-in", str(code.file)), watching() as watch:
        exec(compile(code.text, code.file, "exec"), vars(module))
    FILES_READ[code.sha256].update(watch.read)
    marked = {name: getattr(value, MARK, None) for name, value in vars(module).items()}
    return {name: each._replace(code=code) for name, each in marked.items() if isinstance(each, Inducer | OwnFeature)}


def load_plugins(files: Iterable[Path]) -> Plugins:
    """Only a command line or a call names these files, and never a recipe."""
    plugins: dict[str, Inducer | OwnFeature] = {}
    for file in dict.fromkeys(path.resolve() for path in files):
        if not file.is_file():
            raise UserError(f"--plugin {file}: no such file. Check the path.")
        with blamed("The plug-in"):
            sources = _with_neighbours(file)
        paths = set(map(str, sources))
        for name, module in list(sys.modules.items()):
            if name != "__main__" and getattr(module, "__dict__", {}).get("__file__") in paths:
                del sys.modules[name]  # in a notebook, it may have been edited since
        if not (own := run_code(Code(_digest(sources), file, file.read_bytes()))):
            raise UserError(f"{file} has no inducer or feature. Mark a function with @mtsys.inducer or @mtsys.feature.")
        if taken := own.keys() & {*INDUCERS, *plugins}:
            what = "a feature" if isinstance(plugins.get(min(taken)), OwnFeature) else "an inducer"
            raise UserError(f"{file}: there is already {what} named '{min(taken)}'. Rename the function.")
        plugins |= own
    return plugins


def _load_installed(entry: EntryPoint, kind: type[Marked]) -> Marked:
    """Its source is all of its top-level package."""
    what = _NOUNS[kind]
    with blamed(f"Loading the {what} {entry.name} from {entry.value}"), watching() as watch:
        found = getattr(loaded := entry.load(), MARK, loaded)
    if not isinstance(found, kind):
        raise UserError(f"{entry.value} is declared in {entry.group}, but is no {what}. Mark it with @mtsys.{what}.")
    top = sys.modules[entry.module.partition(".")[0]]
    files = [path for folder in getattr(top, "__path__", ()) for path in Path(folder).rglob("*.py")]
    code = Code(_digest(files or [Path(str(top.__file__))]))
    FILES_READ[code.sha256].update(watch.read)
    return found._replace(code=code)


def _find(kind: type[Marked], group: str, name: str, where: str, plugins: Plugins) -> Marked:
    """Of the installed packages, only the one that has it is imported."""
    known = {key: each for key, each in plugins.items() if isinstance(each, kind)}
    if name in known:
        return known[name]
    installed = entry_points(group=group)
    if name not in installed.names:
        choices = known.keys() | installed.names
        advice = f"{suggestion(name, choices) if choices else ''} Your own needs --plugin FILE.py.".lstrip()
        raise NoSuchPlugin(f"{where}: there is no {_NOUNS[kind]} '{name}'. {advice}")
    return _load_installed(installed[name], kind)


def find_inducer(name: str, where: str, plugins: Plugins | None = None) -> Inducer:
    return _find(Inducer, GROUP, name, where, {**INDUCERS, **(plugins or {})})


def find_feature(name: str, where: str, plugins: Plugins | None = None) -> OwnFeature:
    return _find(OwnFeature, FEATURE_GROUP, name, where, plugins or {})._replace(name=name)


def load_again(find: Callable[[str, str, Plugins], Marked], name: str, code: Code, where: str) -> Marked:
    """Find a plug-in as it was when the run began, perhaps in another process."""
    found = find(name, where, run_code(code) if code.file else {})
    if found.code != code:
        raise UserError(f"The package that has {name} has changed during the run. Run it again.")
    return found
