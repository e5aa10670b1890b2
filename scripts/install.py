"""Installs mtsys and its test tools into a virtual environment. scripts/setup and scripts/setup.cmd run it.

python scripts/install.py FOLDER
"""

import shutil
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1] / "pyproject.toml"


def installs(folder: Path, *arguments: str | Path) -> bool:
    """Run pip there. It takes an older release with a wheel before a newer one that would have to be compiled."""
    python = folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    options = "--quiet", "--disable-pip-version-check", "--prefer-binary"
    return subprocess.run([python, "-m", "pip", "install", *options, *arguments]).returncode == 0


def main(folder: Path) -> None:
    project = tomllib.loads(PROJECT.read_text(encoding="utf-8"))["project"]
    wanted = project["dependencies"] + project["optional-dependencies"]["dev"]
    kenlm = next(each for each in wanted if each.startswith("kenlm"))
    wanted.remove(kenlm)
    print(f"Installing into {folder}. That takes a few minutes.", file=sys.stderr)
    venv.create(folder, with_pip=True, symlinks=sys.platform != "win32")
    if not installs(folder, *wanted):
        print("Trying the packages one at a time, to find the one that fails.", file=sys.stderr)
        failed = next((each for each in wanted if not installs(folder, each)), None)
        if failed or not installs(folder, *wanted):
            sys.exit(f"Could not install {failed or 'the packages together'}. pip gives the reason above.")
    if not installs(folder, kenlm):
        print("Going on without KenLM, which needs a C++ compiler. The scores are the same.", file=sys.stderr)
    if not installs(folder, "--no-deps", "--editable", PROJECT.parent):
        sys.exit("Could not install mtsys itself. pip gives the reason above.")
    shutil.copyfile(PROJECT, folder / "installed.toml")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
