import pytest

import rig
from crash_drill import drill


@pytest.mark.skipif(not rig.MOSQUITTO, reason="needs Mosquitto, which redelivers")
def test_kills_and_broker_restarts_change_no_state_and_lose_no_alert(tmp_path):
    calm, rough = drill(tmp_path, readings=6000, kills=6, restarts=2, seed=1)
    states, alerts = calm
    assert len(states) == 2 * 121 and len(alerts) > 100
    assert rough == calm
