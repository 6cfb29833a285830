"""The prior files that a release wrote open whole, and forecast as they did then."""

from release import observe
from release.observe import differences

TOLERANCE = 1e-3  # room for another quadrature or root finder, but not for another model


def test_each_prior_forecasts_as_it_did(release, unpacked, subtests):
    for name, then in observe.recorded(release, "priors.json").items():
        with subtests.test(name):
            prior = unpacked / f"priors/{name}.json"
            today = observe.forecasts(prior, then.pop("readings"))
            if "predict" in then:
                today["predict"] = observe.predictions(prior, unpacked / f"tables/{name}.csv")
            assert differences(then, today, TOLERANCE) == []
