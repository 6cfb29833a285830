"""The figures of docs/accuracy.md.

python benchmarks/accuracy.py DATA_FOLDER [real] [earlier] [shapes] [bearings] [turbofans]
    [stress] [dense] [simulated] [maxent]
"""

import sys
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np

from wearcast.engine.policy import Policy
from wearcast.fitting.backtest.cases import cases_of
from wearcast.fitting.backtest.cross_validation import run_backtest, trial_of
from wearcast.fitting.backtest.holdout import run_holdout
from wearcast.fitting.backtest.measures import of_failures
from wearcast.fitting.estimate import estimate
from wearcast.fitting.fit import fit_table
from wearcast.fitting.fit_maxent import fit_maxent
from wearcast.fitting.options import FitOptions
from wearcast.fitting.training.lives import ended_at
from wearcast.survival.age_alone import fit_age_alone
from wearcast.survival.checks import SHARES
from wearcast.tables import TableOptions, read_lives, read_table

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from simulated_fleets import fleet, gamma_wear, lasers_at_2000_hours, uneven_ages

# Each file's usual threshold, and an earlier one.
REAL = {
    "gaas_laser": (6, 4),
    "alloy_a_crack": (1.6, 1.25),
    "virkler_crack": (49.8, 25),
    "filter_clogging": (600, 450),
    "nasa_battery": (1.4, 1.55),
    "cmapss_fd001_sensor11": (48, 47.85),
}
SHAPES = {"battery_hust": 0.91, "cutter_flutes": 150, "road_roughness": 2.68}
NO_THRESHOLD = FitOptions(0, fails_at_threshold=False)
STRESSED = {
    "carbon_film_resistor": FitOptions(5, initial=0, use_stress=50),
    "device_b_power_drop": FitOptions(-0.5, use_stress=80),
}
LONG = np.arange(0.0, 4001.0, 50.0)
# The threshold, the keywords of `fleet`, and the ages to which training units are read.
SIMULATED = {
    "straight": (8, {}, None),
    "gamma": (8, {"wear": gamma_wear}, None),
    "concave, age^0.5": (8, {"power": 0.5, "drift_sd": 0.001}, None),
    "convex, age^2.5": (8, {"power": 2.5}, None),
    "exponential from 0": (10, {"curve": lambda wear: np.expm1(0.3 * wear)}, None),
    "falling, exponential": (30, {"curve": lambda wear: 100 * np.exp(-0.15 * wear)}, None),
    "negative, through 0": (3, {"curve": lambda wear: wear - 5}, None),
    "noisy, SD 0.5": (8, {"noise": 0.5}, None),
    "uneven ages and lengths": (8, {}, uneven_ages),
    "no failures, straight": (8, {}, LONG[:9]),
    "no failures, age^2": (8, {"power": 2.0}, LONG[:12]),
}


def _cell(trials, side="model"):
    """Of one trial, or the mean of several."""
    found = [
        of_failures(trial, side) for trial in (trials if isinstance(trials, list) else [trials])
    ]
    error, coverage = (np.mean([each[key] for each in found]) for key in ("error", "coverage"))
    return f"{error:.1f}, {coverage:.0%}"


def _row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def real(folder, which=0):
    _row("Data", "Threshold", "Age alone", "`wiener`", "`auto`", "Its usual choice")
    for name, thresholds in REAL.items():
        table, threshold = read_table(folder / f"{name}.csv"), thresholds[which]
        straight, auto = (
            run_backtest(table, FitOptions(threshold, model), Policy())
            for model in ("wiener", "auto")
        )
        cells = _cell(auto.trial, "age_alone"), _cell(straight.trial), _cell(auto.trial)
        _row(name, threshold, *cells, Counter(auto.models).most_common(1)[0][0])


def shapes(folder):
    _row("Data", "Threshold", "Age alone", "Conjugate model", "`auto`", "Its usual choice")
    for name, threshold in SHAPES.items():
        table = read_table(next(folder.glob(f"{name}.csv*")))
        with mock.patch("wearcast.fitting.estimate.try_model", return_value=None):
            plain = run_backtest(table, FitOptions(threshold), Policy()).trial
        auto = run_backtest(table, FitOptions(threshold), Policy())
        cells = _cell(plain, "age_alone"), _cell(plain), _cell(auto.trial)
        _row(name, threshold, *cells, Counter(auto.models).most_common(1)[0][0])


def _run_to_failure(file, signals, conditions):
    return read_table(
        file, TableOptions(signals=signals, conditions=conditions, run_to_failure=True)
    )


def bearings(folder):
    """Lives differ twelvefold, so each error is capped at one life."""
    _row("Conditions", "Age alone", "`auto`")
    for conditions in (), ("load_n", "rpm"):
        table = _run_to_failure(folder / "femto_bearings.csv.gz", ("3-8",), conditions)
        trial, cells = run_backtest(table, NO_THRESHOLD, Policy()).trial, []
        checks, scored = trial.at_shares, np.isin(trial.shares, SHARES)
        for side in "age_alone", "model":
            errors = np.abs(trial.sides[side].bounds[1] - checks.left) / (checks.age + checks.left)
            coverage = of_failures(trial, side)["coverage"]
            cells.append(f"{100 * np.fmin(errors[scored], 1).mean():.1f}, {coverage:.0%}")
        _row(", ".join(conditions) or "none", *cells)


def turbofans(folder):
    _row("Data", "Forecast", "RMSE of the median", "Of the mean", "NASA's score", "Coverage")
    for name in "cmapss_fd001", "cmapss_fd002":
        train, test = (
            _run_to_failure(folder / f"{name}_{part}.csv.gz", ("6-26",), ("3-5",))
            for part in ("train", "test")
        )
        lives = read_lives(folder / f"{name}_lives.csv", test).lives
        cases = cases_of(train, NO_THRESHOLD)
        result = run_holdout(train, cases, test, lives, NO_THRESHOLD, Policy(), cap=125)
        for who in "age_alone", "model":
            text = "{rmse:.2f} | {rmse_of_mean:.2f} | {nasa_score:,.0f} | {coverage:.0%}"
            _row(name, who, text.format(**result[who]))


def stress(folder):
    _row("Data", "Model", "Activation energy, eV", "Greatest factor", "Backtest", "Age alone")
    for name, options in STRESSED.items():
        table = read_table(folder / f"{name}.csv", TableOptions(stress_column="temperature_c"))
        fit, trials = fit_table(table, options), run_backtest(table, options, Policy()).trial
        hottest = f"acceleration_at_{fit.prior.stress.tested[1]:g}"
        found = (fit.summaries[key] for key in ("activation_energy_ev", hottest))
        texts = ("{:.3g} ({:.3g} to {:.3g})".format(each.median, *each.hpd) for each in found)
        _row(name, fit.prior.fit["model"], *texts, _cell(trials), _cell(trials, "age_alone"))


def _fresh_trial(prior, keys, seed, units):
    """Of units that run to failure. Age alone gets the lives of twenty more."""
    fresh = fleet(20 + units, seed=1000 + seed, ages=LONG, **keys).paths
    lives = [ended_at(path, prior.threshold.mode, prior.sign) for path in fresh]
    trial = trial_of(lives[20:], prior.horizon)
    trial.follow(np.arange(units), prior, Policy(), fit_age_alone(lives[:20]))
    return trial


def simulated(_folder, repeats=6):
    _row("Fleet", "From 4 units", "From 20 units", "Age alone")
    for name, (threshold, keys, ages) in SIMULATED.items():
        cells = []
        for units in 4, 20:
            trials = []
            for seed in range(repeats):
                training = fleet(units, seed=seed, ages=LONG[:25] if ages is None else ages, **keys)
                prior = estimate(training, FitOptions(threshold)).prior
                trials.append(_fresh_trial(prior, keys, seed, 40))
            cells.append(_cell(trials))
        _row(name, *cells, _cell(trials, "age_alone"))


def maxent(_folder, repeats=30):
    _row("From", "Error, coverage")
    for units in 5, 10, 30:
        trials = []
        for seed in range(repeats):
            prior = fit_maxent(fleet(units, seed=seed), FitOptions(8, "maxent")).prior
            trials.append(_fresh_trial(prior, {}, seed, 20))
        _row(f"{units} units", _cell(trials))


def dense(folder):
    prior = estimate(read_table(folder / "gaas_laser.csv"), FitOptions(10, "wiener-drift")).prior
    _row("Readings", "Error, h", "Coverage")
    for name, (error, coverage) in lasers_at_2000_hours(prior, 1000).items():
        _row(name, f"{error:.0f}", f"{coverage:.1%}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    parts = {
        "real": real,
        "earlier": lambda folder: real(folder, 1),
        "shapes": shapes,
        "bearings": bearings,
        "turbofans": turbofans,
        "stress": stress,
        "dense": dense,
        "simulated": simulated,
        "maxent": maxent,
    }
    for part in sys.argv[2:] or parts:
        parts[part](Path(sys.argv[1]))
        print()
