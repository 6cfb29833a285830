"""The prior files that the release wrote open whole, and forecast as they did then."""

import pytest

from release import observe
from release.observe import FIXTURES, differences

RECORD = observe.recorded("priors.json")
TOLERANCE = 1e-3  # room for another quadrature or root finder, but not for another model


@pytest.mark.parametrize("name", RECORD)
def test_a_prior_forecasts_as_it_did(name):
    then = dict(RECORD[name])
    today = observe.forecasts(FIXTURES / f"priors/{name}.json", then.pop("readings"))
    assert differences(then, today, TOLERANCE) == []
