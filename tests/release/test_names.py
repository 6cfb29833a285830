"""A program written against the release finds every name that it used. Names may be added.

Those that only a running agent shows are checked in test_state.py.
"""

import re
import shutil
import subprocess

import pytest

from release import observe
from release.observe import FIXTURES, gone, listed

BARE_FLEET = {
    "fleet.name": '"pumps"',
    "fleet.prior": '"priors/wiener-drift.json"',
    "fleet.topic": '"site/{unit}"',
}


def test_no_command_flag_or_choice_has_gone():
    assert gone(["command"], observe.command_names()) == []


def test_no_key_of_a_json_output_has_gone():
    assert gone(["output"], observe.output_names()) == []


def test_no_python_name_or_argument_has_gone():
    assert gone(["python"], observe.python_names()) == []


def test_no_old_command_or_function_requires_more():
    released = set(listed("names.txt"))
    for name in {*observe.command_names(), *observe.python_names()} - released:
        if required := re.match(r"required ([^ (]+)", name):
            assert not released & {f"command {required[1]}", f"python {required[1]}"}, name


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds the files that the settings name."""
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    folder = tmp_path_factory.mktemp("settings")
    shutil.copytree(FIXTURES / "priors", folder / "priors")
    (folder / "password").write_text("secret\n")
    key = "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", "agent.key"
    command = ["openssl", "req", "-x509", *key, "-out", "agent.pem", "-subj", "/CN=agent"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.parametrize("line", listed("settings.txt"))
def test_a_setting_is_still_accepted(folder, line):
    settings = BARE_FLEET | dict(setting.split(" = ", 1) for setting in line.split("; "))
    lines = [f"{key} = {value}" for key, value in settings.items()]
    general = [each for each in lines if not each.startswith("fleet.")]
    fleet = [each.removeprefix("fleet.") for each in lines if each not in general]
    (folder / "wearcast.toml").write_text("\n".join([*general, "[[fleet]]", *fleet]))
    assert "valid" in observe.run("check", folder / "wearcast.toml")
