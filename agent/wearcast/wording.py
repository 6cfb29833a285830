"""Phrases and figures that several messages share."""

import shlex
import shutil
import sys
import sysconfig
from pathlib import Path

_PACKAGE = Path(__file__).parent

# By the value of a fleet's clock, in which form the state file keeps it too.
AGE_SOURCES = {
    "age": "the `age` key",
    "timestamp": "the `timestamp` key",
    "arrival": "the time of arrival",
}


def plural(count: int, noun: str) -> str:
    """A count with its noun, such as "1 reading" or "1,200 readings"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rounded(number: float, digits: int) -> float:
    return float(f"{number:.{digits}g}")


def own_command() -> str:
    """What to type in the user's shell to start this very installation."""
    script, found = Path(sysconfig.get_path("scripts"), "wearcast"), shutil.which("wearcast")
    if not script.exists():
        return shlex.join([sys.executable, "-m", "wearcast"])
    return "wearcast" if found and script.samefile(found) else shlex.quote(str(script))


def install_advice(extra: str) -> str:
    """How to add an extra. Wearcast is not published, so it has to come from a checkout."""
    install = [sys.executable, "-m", "pip", "install"]
    checkout = _PACKAGE.parent.parent
    if _PACKAGE.parent.name == "agent" and (checkout / "pyproject.toml").exists():
        # We run from the checkout itself, and a plain install would put a copy in its place.
        return f"run: {shlex.join([*install, '--editable', f'{checkout}[{extra}]'])}"
    return f"in the Wearcast checkout, run: {shlex.join([*install, f'.[{extra}]'])}"
