import sqlite3
from contextlib import closing
from pathlib import Path

import pytest


@pytest.fixture
def version_1():
    """Lays down the state that an agent with schema version 1 left. Never regenerate the dump."""

    def restore(folder):
        with closing(sqlite3.connect(folder / "state.db")) as connection:
            connection.executescript(Path(__file__).with_name("state-version-1.sql").read_text())
        return folder / "state.db"

    return restore
