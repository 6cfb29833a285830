import pytest

from wearcast.tables import TableOptions, read_table


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "wear.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    return lambda content, **options: read_table(save(content), TableOptions(**options))


@pytest.fixture
def readings():
    """A table as {unit: {age: value}}."""
    return lambda table: {
        path.unit: dict(zip(path.ages.tolist(), path.values.tolist(), strict=True))
        for path in table.paths
    }
