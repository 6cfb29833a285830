from contextlib import closing

import pytest

from peers import StrictPeer


@pytest.fixture
def peer():
    with closing(StrictPeer()) as peer:
        yield peer
