"""How the forecasts for a failed part turned out, by the measures of a backtest.

No forecast is stored. They are made again from the life's thinned path, under the same prior.
"""

from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.replaying import snapshots_at
from wearcast.engine.unit.logbook import LoggedLife
from wearcast.survival.checks import at_shares
from wearcast.survival.scoring import Accuracy, accuracy


def review(fleet: Fleet, logged: LoggedLife) -> Accuracy | None:
    """None for a part that did not fail, or had no reading well before it did."""
    if not logged.failed or logged.columns != fleet.logbook.columns or len(logged.table) < 2:
        return None
    lives = [fleet.logbook.as_life(logged)]
    checks, _ = at_shares(lives)
    if not len(checks.age):
        return None
    policy = Policy(coverage=fleet.policy.coverage, forecast=fleet.policy.forecast)
    again = Fleet(fleet.name, fleet.prior, policy)
    forecasts = again.forecaster.life(snapshots_at(again, lives, checks))
    return accuracy(checks, forecasts.quantiles(again.forecaster.probabilities))
