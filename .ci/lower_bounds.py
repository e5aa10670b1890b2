"""Checks the lower bounds in pyproject.toml: installs exactly those versions into a new folder, and uses them.

    python .ci/lower_bounds.py FOLDER

Use the oldest Python that the project allows, since old releases have no wheels for newer ones. A requirement with
an exact version has no lower bound to check, and is left out. So this is also a run without KenLM.
"""

import ast
import os
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Tests that lean on libraries, and compile little.
TESTS = ["importers/test_formats_of_corpora.py", "evaluate/test_evaluate.py"]

SOURCE, TARGET = ["le thé est bon", "le café"] * 2, ["the tea is good", "the coffee"] * 2
CORPUS = {
    "text.fr": SOURCE,
    "text.en": TARGET,
    "links": ["0-0 1-1 2-2 3-3", "0-0 1-1"] * 2,
    "trees": [f"(S {' '.join(f'(W {word})' for word in line.split())})" for line in TARGET],
    "recipe.toml": [
        'corpus.tokenize = "unicode"',
        'corpus.train = { source = "text.fr", target = "text.en", trees = "trees", alignment = "links" }',
        'corpus.dev = { source = "text.fr", references = ["text.en"] }',
        'corpus.test = { source = "text.fr", references = ["text.en"] }',
        "tune.iterations = 0",
        'systems.ghkm.induce = "ghkm"',
    ],
}
EVERY_HELP = """
import typer.main
from mtsys.cli.main import app

def show(command, *names):
    assert app([*names, "--help"], standalone_mode=False) == 0
    for name, below in getattr(command, "commands", {}).items():
        show(below, *names, name)

show(typer.main.get_command(app))
"""


def requirements() -> tuple[list[str], list[str]]:
    """What users may install, each at its lowest version; and the names of those with an exact version."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [each for name, extra in project["optional-dependencies"].items() if name != "dev" for each in extra]
    lowest, exact = [], []
    for requirement in project["dependencies"] + extras:
        wanted, semicolon, marker = requirement.partition(";")
        if "==" in wanted:
            exact.append(wanted.partition("==")[0].strip())
        elif match := re.fullmatch(r"([^<>=!~]+).*>=\s*([\w.]+).*", wanted):
            lowest.append(f"{match[1]}=={match[2]}{semicolon}{marker}")
        else:
            sys.exit(f"pyproject.toml: {requirement} has no lower bound. Give it one with >=.")
    return lowest, exact


def imports(absent: list[str]) -> str:
    """Every import in the source, also those inside functions, which only some commands reach."""
    statements = set()
    for path in (path for package in ("decoder", "mtsys") for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                statements.add(ast.unparse(node))
    return "\n".join(sorted(line for line in statements if re.split(r"[ .]", line)[1] not in absent))


def main(folder: Path) -> None:
    def python(purpose: str, *arguments: object) -> str:
        command = [folder / "venv/bin/python", *map(str, arguments)]
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8")
        if done.returncode:
            sys.exit(f"{done.stdout[-5000:]}{done.stderr[-5000:]}\nAt the lower bounds, this fails: {purpose}.")
        return done.stdout

    lowest, exact = requirements()
    print(f"Lower bounds: {' '.join(lowest)}", flush=True)
    venv.create(folder / "venv", with_pip=True)
    install = "-m", "pip", "install", "--no-compile", "--disable-pip-version-check"
    python("installing", *install, "--prefer-binary", *lowest, "pytest")
    python("installing mtsys", *install, "--no-deps", ROOT)
    python("importing", "-c", imports(absent=exact))
    python("--help", "-c", EVERY_HELP)
    python(
        "the tests", "-m", "pytest", "-q", "-p", "no:cacheprovider", *(ROOT / "tests/mtsys" / name for name in TESTS)
    )
    for name, lines in CORPUS.items():
        (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    python("a run", "-m", "mtsys", "run", "recipe.toml", "--out", "out", "--jobs", 1)
    translated = python("translating", "-m", "mtsys", "translate", "out/systems/ghkm", "text.fr")
    if translated.splitlines() != TARGET:
        sys.exit(f"At the lower bounds, a model mistranslates its own training text:\n{translated}")
    print("The lower bounds hold.")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve())
