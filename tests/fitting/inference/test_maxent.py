"""Maximum-entropy fits and fuzzy inputs, against Xiao et al. and against quadrature."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from shared_data import ROOT
from simulated_fleets import fleet, table_of, write_csv
from wearcast import InputError, load_prior
from wearcast.cli.demo import lasers
from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.readings import TIMELESS
from wearcast.engine.replaying import readings_of
from wearcast.fitting.fit_maxent import fit_maxent
from wearcast.fitting.inference.maxent_density import default_support, multipliers
from wearcast.fitting.options import FitOptions, MaxentOptions

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RATES = ROOT / "examples/exponential_rates.csv"
EXAMPLE_2 = "--from rates --curve exponential --initial 0.02 --threshold 10 --support 0.8,1.7"
FIVE_LASERS = table_of((np.array(lasers.AGES, float), np.array(p)) for p in lasers.LEVELS.values())
# The least and the greatest chance of failure. The paper misprints 0.0369 as 0.0449.
TABLE_4 = [[19, 30, 49, 76, 116, 172], [942, 698, 507, 361, 252, 172]]
TABLE_5 = [[23, 39, 63, 101, 159, 245], [1476, 1088, 779, 543, 369, 245]]


@pytest.fixture
def fit(run, tmp_path):
    def fitted(table, flags):
        file = table if table is RATES else write_csv(table, tmp_path / "fleet.csv")
        result = run("fit", file, "--model maxent -o", tmp_path / "prior.json", flags)
        assert result.exit_code == 0, result.stderr
        return tmp_path / "prior.json"

    return fitted


def bounds(result):
    assert [cut["alpha"] for cut in result["alpha_cuts"]] == [0, 0.2, 0.4, 0.6, 0.8, 1]
    return np.transpose([cut["failure_probability"] for cut in result["alpha_cuts"]])


def curve(found, support):
    """The density, up to a constant, as docs/priors.md defines it."""
    return lambda x: np.exp(-np.polyval([*found[::-1], 0], np.interp(x, support, (-1, 1))))


def share_below(density, support, end):
    below, total = (integrate.quad(density, support[0], top)[0] for top in (end, support[1]))
    return below / total


@pytest.mark.parametrize(("moments", "table"), [(3, TABLE_4), (4, TABLE_5)])
def test_tables_4_and_5(fit, population, moments, table):
    file = fit(RATES, f"{EXAMPLE_2} --rate-prior normal 1.1,1.2,1.3 0.1 --moments {moments}")
    assert bounds(population(file, 4.5)) == pytest.approx(np.array(table) / 1e4, abs=2e-4)


def test_the_shipped_prior_prints_table_5(run):
    text = run("population", ROOT / "priors/exponential-fuzzy.json", "--at 4.5").stdout
    printed = np.array([line.split()[1:] for line in text.splitlines()[-6:]], dtype=float).T
    assert printed == pytest.approx(np.array(TABLE_5) / 1e4, abs=2e-4)


@pytest.mark.parametrize(
    "model", ["maxent", "maxent --density-of lives", "wiener --method mle", "gamma"]
)
def test_example_1_has_nested_bounds_that_meet(fit, population, model):
    result = population(fit(FIVE_LASERS, f"--model {model} --threshold 9,10,11"), 4000)
    low, high = bounds(result)
    assert (np.diff(low) > 0).all()
    assert (np.diff(high) < 0).all()
    assert low[-1] == high[-1] == pytest.approx(1 - result["reliability"])
    assert low[0] < 0.2 < high[0]  # one laser of the five had failed by then


def test_the_bounds_of_a_falling_signal_are_those_of_its_mirror(fit, population):
    mirrored = table_of((path.ages, -path.values) for path in FIVE_LASERS.paths)
    rising = bounds(population(fit(FIVE_LASERS, "--threshold 9,10,12"), 4000))
    falling = bounds(population(fit(mirrored, "--threshold -12,-10,-9"), 4000))
    assert falling == pytest.approx(rising)


def test_a_bound_inside_a_cut_is_found(fit, population):
    """Just short of the prior's mean, the chance first rises with its SD and then falls."""
    file = fit(RATES, f"{EXAMPLE_2} --rate-prior normal 1.4 0.01,0.02,0.5")
    found, least_rate = load_prior(file).model.multipliers, np.log(500) / 4.35

    def density(sd):
        return lambda x: curve(found, (0.8, 1.7))(x) * np.exp(-0.5 * ((x - 1.4) / sd) ** 2)

    sds = np.geomspace(0.01, 0.5, 40)
    chances = [1 - share_below(density(sd), (0.8, 1.7), least_rate) for sd in sds]
    assert max(chances) > max(chances[0], chances[-1]) + 0.1
    low, high = bounds(population(file, 4.35))[:, 0]
    assert (low, high) == pytest.approx((min(chances), max(chances)), abs=4e-3)


@pytest.mark.parametrize(
    ("flags", "belief"),
    [
        ("--density-of lives", np.ones_like),
        ("--life-prior normal 4500 600", stats.norm(4500, 600).pdf),
        ("--life-prior weibull 6 5200", stats.weibull_min(6, scale=5200).pdf),
        ("", np.ones_like),
        ("--rate-prior weibull 4 0.002", stats.weibull_min(4, scale=0.002).pdf),
    ],
)
def test_the_three_cases_agree_with_quadrature(fit, population, flags, belief):
    file = fit(FIVE_LASERS, f"--threshold 10 {flags}")
    model, of_lives = load_prior(file).model, "life" in flags or "lives" in flags
    alone = curve(model.multipliers, model.support)
    below = share_below(
        lambda x: alone(x) * belief(x), model.support, 4200 if of_lives else 1 / 420
    )
    result = population(file, 4200)
    assert result["reliability"] == pytest.approx(1 - below if of_lives else below, abs=1e-3)
    assert "alpha_cuts" not in result


@pytest.mark.parametrize("moments", [3, 4])
def test_any_sample_gets_its_moments_or_a_refusal(moments):
    random, refused = np.random.default_rng(moments), 0
    for trial in range(40):
        draw = (random.normal, random.lognormal, random.standard_cauchy, random.uniform)[trial % 4]
        sample = 10.0 ** random.integers(-9, 9) * draw(size=random.integers(5, 40))
        support = default_support(sample)
        try:
            found = multipliers(sample, moments, support)
        except InputError:
            refused += 1
            continue
        x = np.linspace(*support, 100_001)
        log = -np.polyval([*found[::-1], 0], np.linspace(-1, 1, len(x)))
        weights = np.exp(log - log.max())
        scores, own = ((each - sample.mean()) / sample.std() for each in (x, sample))
        for power in range(1, moments + 1):
            moment = np.trapezoid(weights * scores**power) / np.trapezoid(weights)
            assert moment == pytest.approx(np.mean(own**power), abs=2e-3, rel=2e-3)
    assert refused <= 2


def coverage(prior, paths):
    """At 30, 50, 70 and 90% of life, with every forecast in one batch."""
    units, left = Fleet("", prior, Policy()), []
    for path in paths:
        life = path.crossing(prior.threshold.mode, prior.sign)
        for share in (0.3, 0.5, 0.7, 0.9) if life else ():
            young = replace(path.select(path.ages <= share * life), unit=str(len(left)))
            for reading in readings_of(young):
                units.feed(reading, TIMELESS)
            left.append(life - young.ages[-1])
    shots = [units.snapshot(unit, TIMELESS) for unit in units.units.values()]
    lower, upper = units.forecaster.life(shots).quantiles([0.05, 0.95])
    return np.mean((lower <= left) & (left <= upper))


@pytest.mark.parametrize(
    ("name", "keys", "threshold", "rate"),
    [
        ("linear", {}, 8, 0.01),
        ("exponential", {"curve": lambda wear: 50 * np.exp(-0.2 * wear)}, 10, 0.002),
        ("power", {"power": 2.0}, 8, 1e-5),
    ],
)
def test_each_curve_is_recovered_and_its_forecasts_cover(name, keys, threshold, rate):
    options = FitOptions(threshold, "maxent", maxent=MaxentOptions(curve=name))
    fitted = fit_maxent(fleet(60, **keys), options)
    prior, power = fitted.prior, keys.get("power", 1)
    assert prior.time_scale.power == pytest.approx(power, rel=0.02)
    worn = fitted.sample.mean() * 1000**prior.time_scale.power
    assert worn == pytest.approx(rate * 1000**power, rel=0.08)
    assert not fitted.warnings
    fresh = fleet(150, seed=1, ages=np.arange(0.0, 4001.0, 50.0), **keys).paths
    assert 0.85 <= coverage(prior, fresh) <= 0.96


def test_noise_and_wander_are_told_apart():
    model = fit_maxent(fleet(60, noise=0.3), FitOptions(8, "maxent")).model
    assert (model.noise_sd, model.diffusion_sd) == pytest.approx((0.3, 0.02), rel=0.2)


def test_a_small_sample_widens_the_forecast_of_a_unit_but_not_the_population():
    few = fit_maxent(FIVE_LASERS, FitOptions(10, "maxent")).prior
    content = json.loads(few.to_json())
    del content["model"]["sample_size"]
    exact, tails = type(few)(**content), [0.05, 0.95]
    assert few.new_unit().quantiles(tails) == pytest.approx(exact.new_unit().quantiles(tails))
    evidence = np.array(few.model.update(few.model.begin(0.0), 50.0, 0.11))[:, None]
    wide, narrow = (
        np.ptp(prior.model.passage(evidence, 10.0).quantiles(np.array(tails)))
        for prior in (few, exact)
    )
    assert wide > 1.1 * narrow


@pytest.mark.parametrize(
    ("rates", "flags", "remedy"),
    [
        ("1 2 3 3 3", "", "3 moments need 4 different rates"),
        ("1 2 3 4", "--moments 4", "use --moments 3"),
        ("1 2 3 4 5", "--support 2,9", "cannot hold a sample"),
        ("1 2 3 4 5", "--support 0,1000", "give a narrower one"),
        ("1 1.00001 1.00002 5 4.99999", "--support 1,5", "no smooth density"),
        ("1 2 3 4 5", "--support 5,1", "lower end first"),
        ("1 2 3 4 5", "--threshold 10,9,11", "write it as 9,10,11"),
        ("1 2 3 4 5", "--threshold 9,5", "such as 9.5"),
        ("1 2 3 4 5", "--threshold -1,10,11", "may already have failed"),
        ("1 2 3 4 5", "--rate-prior normal 3,2,1 1", "write it as 1,2,3"),
        ("1 2 3 4 5", "--rate-prior normal 3 0", "greater than 0"),
        ("1 2 3 4 5", "--rate-prior gamma 3 1", "normal MEAN SD"),
        ("1 2 3 4 5", "--rate-prior normal 3000 1", "check the prior's units"),
        ("1 2 3 4 5", "--rate-prior normal 3 1 --life-prior normal 3 1", "give one of them"),
        ("1 2 3 4 -5", "--density-of lives", "has no life"),
        ("-1 -2 -3 -4 -5", "", "check their sign"),
        ("1 2 3 4 5", "--curve exponential", "--initial"),
        ("1 2 3 4 5", "--curve power", "give --time-power"),
        ("1 2 3 4 5", "--model gamma", "add --model maxent"),
        ("1 2 3 4 5", "--calibrate", "not for maxent"),
        ("1 2 3 4 5", "--from paths", "add --from rates"),
    ],
)
def test_a_mistake_names_its_remedy(run, tmp_path, rates, flags, remedy):
    (tmp_path / "rates.csv").write_text("\n".join(rates.split()))
    usual = "--model maxent --from rates --threshold 10"
    result = run("fit", tmp_path / "rates.csv", "-o", tmp_path / "prior.json", usual, flags)
    assert (result.exit_code, remedy in result.stderr) == (2, True), result.stderr
    assert not (tmp_path / "prior.json").exists()
