"""Public data sets and sample payloads that lie beside the checkout and are not ours to ship."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
NOT_SHIPPED = "is not distributed with the project"


def shared_file(name):
    """The path of a shared file such as `data/gaas_laser.csv`; skips the test without it."""
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"needs {name}, which {NOT_SHIPPED}")
    return path
