"""The set-up, with a stand-in for pip."""

import runpy
import tomllib

import pytest
from packaging.requirements import Requirement

from support import ROOT


def install_without(package, folder, monkeypatch):
    """Returns what was installed, when any call of pip that names the package fails."""
    main, installed = runpy.run_path(str(ROOT / "scripts/install.py"))["main"], []

    def installs(_, *arguments):
        succeeds = not any(str(each).startswith(package) for each in arguments)
        installed.extend(arguments if succeeds else ())
        return succeeds

    monkeypatch.setitem(main.__globals__, "installs", installs)
    monkeypatch.setattr("venv.create", lambda *_, **__: None)
    main(folder)
    return installed


def test_a_failed_set_up_names_the_package_and_is_not_taken_as_done(tmp_path, monkeypatch, capsys):
    with pytest.raises(SystemExit, match="Could not install numba"):
        install_without("numba", tmp_path, monkeypatch)
    assert "KenLM" not in capsys.readouterr().err and not (tmp_path / "installed.toml").exists()


def test_the_set_up_goes_on_without_kenlm(tmp_path, monkeypatch, capsys):
    assert {"pytest", ROOT.resolve()} <= set(install_without("kenlm", tmp_path, monkeypatch))
    assert "without KenLM" in capsys.readouterr().err and (tmp_path / "installed.toml").exists()


@pytest.mark.parametrize(("machine", "allowed"), [("x86_64", ["0.62.1"]), ("arm64", ["0.62.1", "0.63.0"])])
def test_only_an_intel_mac_is_held_to_the_last_numba_with_a_wheel_for_it(machine, allowed):
    listed = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"])
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    held = [
        each.specifier for each in listed if each.name == "numba" and (not each.marker or each.marker.evaluate(mac))
    ]
    assert [version for version in ("0.62.1", "0.63.0") if all(version in each for each in held)] == allowed
