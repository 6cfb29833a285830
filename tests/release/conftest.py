import pytest

from release import observe


@pytest.fixture(scope="module", params=observe.RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def unpacked(release, tmp_path_factory):
    """A folder with the release's files, as a user had them."""
    folder = tmp_path_factory.mktemp("unpacked")
    observe.unpack(release, "**/*.*", folder)
    return folder
