"""A prior from a guess has the lives that were guessed, and soon gives way to a unit's readings."""

import csv
import subprocess
import sys
from collections import defaultdict

import numpy as np
import pytest
from click.testing import CliRunner

from shared_data import shared_file
from wearcast import Unit, load_prior
from wearcast.cli import main

FLAGS = {"initial": 0, "threshold": 6, "life": "1500,3000,6000", "time-unit": "h"}


def words(file, **changes):
    return ["prior", *(f"--{k}={v}" for k, v in (FLAGS | changes).items()), "-o", str(file)]


@pytest.fixture
def guess(tmp_path):
    def make(**changes):
        result = CliRunner().invoke(main, words(tmp_path / "guess.json", **changes))
        assert result.exit_code == 0, result.stderr
        return load_prior(tmp_path / "guess.json")

    return make


def simulated_lives(prior):
    """The 5, 50 and 95% points of gamma processes drawn from the prior, step by step."""
    random, model = np.random.default_rng(0), prior.model
    rates = random.gamma(model.prior_shape, 1 / model.prior_rate, (3000, 1))
    ages = prior.typical_life * np.geomspace(0.05, 6, 400)
    clock = (ages / prior.time_scale.unit) ** prior.time_scale.power
    steps = random.gamma(model.shape_per_time * np.diff(clock, prepend=0), 1 / rates)
    lives = ages[np.minimum((steps.cumsum(axis=1) < prior.span).sum(axis=1), len(ages) - 1)]
    return np.quantile(lives, [0.05, 0.5, 0.95])


@pytest.mark.parametrize("lives", [(1500, 3000, 6000), (9, 10, 11), (2e6, 4e6, 6e6)])
@pytest.mark.parametrize("power", [1, 2])
def test_the_prior_has_the_lives_that_were_guessed(guess, lives, power):
    changes = {"life": ",".join(map(str, lives)), "time-power": power}
    prior = guess(initial=12, threshold=3, **changes)
    assert simulated_lives(prior) == pytest.approx(lives, rel=0.11)


def test_a_lopsided_guess_keeps_its_typical_life_and_covers_both_ends(guess):
    low, typical, high = simulated_lives(guess(life="1000,4000,5000"))
    assert typical == pytest.approx(4000, rel=0.05)
    assert low < 1100
    assert high > 5000


def score(prior, paths):
    """The error and the coverage at 30, 50, 70 and 90% of life."""
    errors, held = [], []
    for ages, levels, life in paths:
        unit, fed = Unit(prior), 0
        for stop in np.searchsorted(ages, life * np.array([0.3, 0.5, 0.7, 0.9]), "right"):
            for row in range(fed, stop):
                unit.feed(ages[row], levels[row])
            fed, forecast, left = stop, unit.forecast(), life - ages[stop - 1]
            errors.append(abs(forecast.median - left) / life)
            held.append(forecast.lower <= left <= forecast.upper)
    return np.mean(errors), np.mean(held)


@pytest.mark.parametrize("wrong", [2 / 3, 4 / 3])
def test_a_wrong_guess_forecasts_the_lasers(guess, wrong):
    rows = defaultdict(list)
    with shared_file("data/gaas_laser.csv").open() as file:
        for row in csv.DictReader(file):
            rows[row["unit"]].append((float(row["time"]), float(row["value"])))
    columns = (np.transpose(each) for each in rows.values())
    paths = [(ages, v, np.interp(6, v, ages)) for ages, v in columns if v[-1] >= 6]
    life = wrong * np.median([life for *_, life in paths])
    error, coverage = score(guess(life=f"{life / 2},{life},{2 * life}"), paths)
    assert error < 0.1
    assert coverage > 0.82


def test_a_noisy_dense_sensor_is_no_harm(guess):
    random, ages = np.random.default_rng(1), np.arange(0.0, 5000, 10)
    lives = random.uniform(1500, 4500, 8)
    paths = [(ages, 6 * ages / life + random.normal(0, 0.3, len(ages)), life) for life in lives]
    error, coverage = score(guess(), paths)
    assert error < 0.06
    assert coverage > 0.9


@pytest.mark.parametrize(
    "changes, remedy",
    [
        ({"life": "3000,1500,6000"}, "write it as 1500,3000,6000"),
        ({"life": "3000,3000,3000"}, "write 1500,3000,6000"),
        ({"life": "3000"}, "such as 2000,4000,8000"),
        ({"life": "0,1,2"}, "over 0"),
        ({"life": "1,nan,2"}, "three lives"),
        ({"life": "1,1000,1e9"}, "too wide"),
        ({"threshold": 0}, "give the level at which a unit is worn out"),
        ({"threshold": "-1,1,2"}, "would have failed already"),
        ({"initial": "nan"}, "give the level that a new unit reads"),
        ({"time-unit": " "}, "printable characters"),
        ({"time-power": "nan"}, "from 0.25 to 4"),
    ],
)
def test_mistakes_name_the_remedy(tmp_path, changes, remedy):
    result = CliRunner().invoke(main, words(tmp_path / "guess.json", **changes))
    assert result.exit_code == 2
    assert remedy in result.stderr
    assert not list(tmp_path.iterdir())


def test_it_needs_no_fit_extra(tmp_path):
    absent = ("arviz_stats", "emcee", "matplotlib", "openpyxl", "sklearn", "tqdm")
    code = (
        f"import sys; sys.modules |= dict.fromkeys({absent}); from wearcast.cli import main; main()"
    )
    subprocess.run([sys.executable, "-c", code, *words(tmp_path / "guess.json")], check=True)
