"""A program written against a release finds every name that it used. Names may be added.

Those that only a running agent shows are checked in test_state.py.
"""

import re
import shutil
import subprocess

import pytest

from release import observe
from release.observe import gone, listed

BARE_FLEET = {
    "fleet.name": '"pumps"',
    "fleet.prior": '"priors/wiener-drift.json"',
    "fleet.topic": '"site/{unit}"',
}


def test_no_command_flag_or_choice_has_gone(release):
    assert gone(release, ["command"], observe.command_names()) == []


def test_no_key_or_column_of_an_output_has_gone(release, unpacked):
    assert gone(release, ["output"], observe.output_names(release, unpacked)) == []


def test_no_python_name_or_argument_has_gone(release):
    assert gone(release, ["python"], observe.python_names()) == []


def test_no_old_command_or_function_requires_more(release):
    released = set(listed(release, "names.txt"))
    for name in {*observe.command_names(), *observe.python_names()} - released:
        if required := re.match(r"required ([^ (]+)", name):
            assert not released & {f"command {required[1]}", f"python {required[1]}"}, name


@pytest.fixture(scope="module")
def folder(release, tmp_path_factory):
    """Holds the files that the settings name."""
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    folder = tmp_path_factory.mktemp("settings")
    observe.unpack(release, "priors/*", folder)
    (folder / "password").write_text("secret\n")
    key = "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", "agent.key"
    command = ["openssl", "req", "-x509", *key, "-out", "agent.pem", "-subj", "/CN=agent"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder


def test_each_setting_is_still_accepted(release, folder, subtests):
    for line in listed(release, "settings.txt"):
        with subtests.test(line):
            settings = BARE_FLEET | dict(setting.split(" = ", 1) for setting in line.split("; "))
            lines = [f"{key} = {value}" for key, value in settings.items()]
            general = [each for each in lines if not each.startswith("fleet.")]
            fleet = [each.removeprefix("fleet.") for each in lines if each not in general]
            (folder / "wearcast.toml").write_text("\n".join([*general, "[[fleet]]", *fleet]))
            assert "valid" in observe.run("check", folder / "wearcast.toml")
