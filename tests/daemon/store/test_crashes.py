from collections import Counter

import pytest

import rig
from crash_drill import FAULTS, drill
from faulty_disk import COMPILER


@pytest.mark.skipif(not (rig.MOSQUITTO and COMPILER), reason="needs Mosquitto and a C compiler")
def test_no_fault_changes_a_state_or_loses_an_alert(tmp_path):
    faults = dict.fromkeys(FAULTS, 1) | {"kill": 6, "restart": 2, "power_cut": 2}
    calm, rough = drill(tmp_path, readings=6000, seed=1, **faults)
    fleets = Counter(topic.split("/")[1] for topic in calm["states"])
    assert fleets == {"laser": 102, "undated": 120, "scaled": 120, "fields": 10, "pumps": 12}
    assert {key.split("/")[0] for key in calm["alert histories"]} == fleets.keys() - {"undated"}
    spike_withdrawn = [("raised", "failed"), ("cleared", "ok")]
    assert [*calm["alert histories"].values()].count(spike_withdrawn) > 5
    assert len(calm["alert histories"]) > 100 and len(calm["retained alerts"]) > 80
    assert calm["retained states"] == calm["states"]
    assert not calm["miscounts"]
    assert rough == calm
