import json

import pytest
from click.testing import CliRunner

from wearcast.cli import main


@pytest.fixture
def run():
    """Runs `wearcast`. A string is split into words, and anything else is one word."""

    def invoke(*parts):
        words = [word for p in parts for word in (p.split() if isinstance(p, str) else [str(p)])]
        return CliRunner().invoke(main, words, catch_exceptions=False)

    return invoke


@pytest.fixture
def population(run):
    return lambda file, at: json.loads(run("population", file, "--at", at, "--json").stdout)
