"""Seconds from one reading to a 5, 50 and 95% remaining life, in the other tools.

Runs in an environment of its own, and prints JSON.
"""

import json
import timeit
import warnings

import numpy as np

AGES = np.arange(0, 4001, 250.0)
SEEN = 9  # readings of the unit that is forecast


def lasers():
    random = np.random.default_rng(0)
    rates = random.gamma(25, 1 / 1.258, (15, 1))
    rises = random.gamma(0.03957 * 250, 1 / rates, (15, len(AGES) - 1))
    return np.hstack([np.zeros((15, 1)), np.cumsum(rises, axis=1)])


def surpyval(paths):
    from surpyval.degradation import DegradationAnalysis, GammaProcess, WienerProcess

    table = np.tile(AGES, len(paths)), paths.ravel(), np.repeat(range(len(paths)), len(AGES))
    ages, levels = AGES[:SEEN], paths[0, :SEEN]
    wiener, gamma, curves = (
        tool.fit(*table, threshold=10)
        for tool in (WienerProcess, GammaProcess, DegradationAnalysis)
    )
    return {
        "SurPyval WienerProcess": lambda: wiener.predict_rul(levels[-1], alpha_ci=0.1),
        "SurPyval GammaProcess": lambda: gamma.predict_rul(levels[-1], alpha_ci=0.1),
        "SurPyval DegradationAnalysis": lambda: curves.predict_rul(ages, levels, alpha_ci=0.1),
    }


def progpy(paths):
    from progpy import LinearModel
    from progpy.predictors import UnscentedTransformPredictor
    from progpy.state_estimators import KalmanFilter
    from progpy.uncertain_data import MultivariateNormalDist

    class Laser(LinearModel):
        inputs, states, outputs, events = (), ("level", "drift"), ("reading",), ("worn",)
        A, C = np.array([[0.0, 1.0], [0.0, 0.0]]), np.array([[1.0, 0.0]])
        F, G = np.array([[-0.1, 0.0]]), np.array([[1.0]])
        default_parameters = {"x0": {"level": 0.0, "drift": 0.002}}  # noqa: RUF012

    model = Laser(process_noise=0)
    start = MultivariateNormalDist(model.states, np.array([0, 0.002]), np.diag([1e-4, 1.6e-7]))
    predictor = UnscentedTransformPredictor(model, Q=np.diag([1e-4, 1e-14]))

    def forecast():
        estimator = KalmanFilter(model, start, Q=np.diag([0.03, 1e-14]), dt=250, t0=0)
        reading = model.OutputContainer({"reading": paths[0, 1]})
        estimator.estimate(250, model.InputContainer({}), reading)
        life = predictor.predict(estimator.x, dt=50, horizon=20_000).time_of_event
        return life.mean["worn"] + np.sqrt(np.ravel(life.cov)[0]) * np.array([-1.645, 0, 1.645])

    assert np.isfinite(forecast()).all()
    return {"ProgPy Kalman and unscented": forecast}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tasks = surpyval(lasers()) | progpy(lasers())
    print(
        json.dumps(
            {
                name: min(timeit.repeat(task, number=5, repeat=20)) / 5
                for name, task in tasks.items()
            }
        )
    )
