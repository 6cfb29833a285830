"""Streams that users of similar tools reported, through the real agent."""

import json
import re
import time
import tomllib

from rig import wait_for
from shared_data import shared_file

EXPECTED = {
    "off-zeros-latch-failed": ({"status": "ok", "level": 8, "anomaly": None}, ["failed", "ok"]),
    "hour-meter-wraps": ({"status": "failed", "level": 101.4, "anomaly": None}, ["failed"]),
    "same-age-new-value": ({"status": "failed", "level": 11.5}, ["failed"]),
    "backfill-read-as-replacement": (
        {"status": "critical", "level": 9.2, "anomaly": None},
        ["critical"],
    ),
    "heartbeat-same-timestamp": ({"stale": False, "level": 2}, []),
    "age-in-seconds": ({"anomaly": "age_unit", "status": "critical"}, ["critical"]),
    "same-name-two-lines": ({"anomaly": "two_topics"}, []),
}


def test_each_gives_its_right_result(broker, make_agent, connect, tmp_path):
    fleets, scripts = "", {}
    for case in EXPECTED:
        given = tomllib.loads(shared_file(f"failing/messages/{case}.toml").read_text())
        (tmp_path / f"{case}.json").write_text(given["prior"])
        keys = given["fleet"].replace('"f/', f'"{case}/')
        fleets += f'[[fleet]]\nname = "{case}"\nprior = "../{case}.json"\n{keys}\n'
        scripts[case] = given["messages"].splitlines()
    client, agent, sent = connect(broker), make_agent(broker.url, fleets=fleets).start(), 0
    start = int(time.time())
    for case, script in scripts.items():
        for topic, text in (line.split(" ", 1) for line in script):
            if topic == "sleep":
                time.sleep(float(text))
                continue
            payload = re.sub(r"NOW([-+]\d+)", lambda later: str(start + int(later[1])), text)
            client.publish(case + topic[1:], payload)
            sent += 1
        wait_for(lambda sent=sent: agent.metric("commit_latency_seconds_count") >= sent)
        expected, last_severities = EXPECTED[case]
        unit = json.loads(agent.get(f"/api/unit?fleet={case}&unit=u")[1])
        assert {key: unit["state"][key] for key in expected} == expected, case
        severities = [alert["severity"] for alert in unit["alerts"] if alert["kind"] == "wear"]
        assert severities[: len(last_severities)][::-1] == last_severities, case
        assert "silence" not in [alert["kind"] for alert in unit["alerts"]], case
