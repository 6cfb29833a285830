import http.client
import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import rig
from wearcast.daemon.web.unit_index import index_units
from wearcast.engine.fleet import Fleet
from wearcast.engine.policy import Policy
from wearcast.engine.unit import Anomaly, Status, Unit


def names(listing):
    return [row["unit"] for row in listing["units"]]


def test_fleets_are_counted_by_group(site):
    overview = site.api("fleets")
    laser, _, cell, _, empty = overview["fleets"]
    assert overview["problems"] == []
    counts = {group: count for group, count in laser["counts"].items() if count}
    assert counts == {"failed": 1, "critical": 1, "warning": 3, "waiting": 1}
    assert (laser["units"], laser["warning"]) == (6, {"rul_below": 1500})
    assert (cell["direction"], cell["time_unit"], empty["units"]) == ("falling", "cycles", 0)


def test_a_fleet_has_its_priors_verdict(site):
    laser, *_, empty = site.api("fleets")["fleets"]
    assert laser["verdict"] is None
    assert empty["verdict"] == {"word": "no better than age", "reason": "it gains 1%"}


def test_units_come_most_urgent_first_with_their_published_states(site):
    listing = site.api("units", fleet="laser")
    assert names(listing) == ["1", "2", "4", "5", "3", "wild"]
    assert listing["units"][2]["state"]["rul"] == pytest.approx(site.client.state("4")["rul"])
    assert listing["units"][-1]["state"] is None
    assert names(site.api("units", fleet="laser", group="warning")) == ["4", "5", "3"]


def test_pages_cover_the_matches_once_and_in_order(site):
    pages = [site.api("units", fleet="crowd", search="PUMP-", offset=n) for n in (0, 50, 100, 150)]
    rows = [row for page in pages for row in page["units"]]
    lives = [row["state"]["rul"]["lower"] for row in rows]
    assert len({row["unit"] for row in rows}) == len(rows) == pages[3]["total"] == 120
    assert lives == sorted(lives)


def test_search_puts_the_exact_name_first_and_takes_no_patterns(site):
    found = names(site.api("units", fleet="crowd", search="pump-1"))
    assert (found[0], len(found)) == ("pump-1", 31)
    assert names(site.api("units", fleet="crowd", search="GRÖSSE")) == ["Größe 泵"]
    assert names(site.api("units", fleet="crowd", search=".*")) == []


def test_a_unit_has_its_path_forecast_and_alerts(site):
    unit = site.api("unit", fleet="laser", unit="2")
    assert unit["history"]["level"] == [0, 1.22, 2.30, 3.75, 4.99, 6.07, 7.16, 8.42, 9.28]
    assert unit["fan"]["median"][-1] == pytest.approx(4000 + unit["state"]["rul"]["median"])
    assert unit["alerts"] == site.client.alerts(unit="2")[::-1]
    assert [alert["severity"] for alert in unit["alerts"]] == ["critical", "warning"]
    assert site.api("unit", fleet="cell", unit="steady")["fan"]["median"][-1] is None


@pytest.mark.parametrize("fleet, name", [("laser", "1"), ("laser", "wild"), ("cell", "replaced")])
def test_no_forecast_is_drawn_where_there_is_none(site, fleet, name):
    unit = site.api("unit", fleet=fleet, unit=name)
    assert (unit["fan"], unit["survival"]) == (None, None)


@pytest.mark.parametrize(
    "path, status, hint",
    [
        ("/api/units", 400, "'laser', 'crowd'"),
        ("/api/units?fleet=nope", 404, "'laser', 'crowd'"),
        ("/api/units?fleet=laser&limit=1001", 400, "0 to 1000"),
        ("/api/units?fleet=laser&offset=-1", 400, "whole number"),
        ("/api/units?fleet=laser&offset=" + "9" * 5000, 400, "whole number"),
        ("/api/units?fleet=laser&group=bad", 400, "failed, critical"),
        ("/api/units?fleet=laser&serach=1", 400, "search"),
        ("/api/unit?fleet=laser", 400, "name the unit"),
        ("/api/unit?fleet=laser&unit=%ff%00", 404, "has no unit"),
        ("/api/", 404, "/api/fleets"),
        ("/../server.py", 404, "no such page"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_request_is_told_the_remedy(site, path, status, hint):
    answer, text = site.agent.get(path)
    assert answer == status
    assert hint in json.loads(text)["error"]


def test_the_page_is_read_only_and_allows_nothing_from_outside(site):
    for method, status in (("HEAD", 200), ("POST", 501)):
        connection = http.client.HTTPConnection(rig.HOST, site.agent.port, timeout=20)
        connection.request(method, "/")
        with connection.getresponse() as response:
            assert response.status == status
        if method == "HEAD":
            rules = response.headers["Content-Security-Policy"].split("; ")
            assert "default-src 'none'" in rules
            assert {rule.split(maxsplit=1)[1] for rule in rules} == {"'none'", "'self'", "'script'"}


def test_stuck_clients_hold_up_neither_readings_nor_scrapes(site, cleanup):
    def open_and_send(request):
        stuck = cleanup.enter_context(socket.socket())
        stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        stuck.connect((rig.HOST, site.agent.port))
        stuck.sendall(request)
        return stuck

    never_reads = b"GET /api/units?fleet=crowd&limit=1000 HTTP/1.0\r\n\r\n"
    for request in [b"", b"GET /metr", never_reads] * 30:  # more than the server keeps
        open_and_send(request)
    unfinished = open_and_send(b"GET /healthz HTTP/1.0\r\n")

    before = site.agent.metric("readings_total", fleet="cell")
    site.send("cell", "fading", 160, 1.55)
    site.client.state("fading", "cell", age=160)
    assert site.agent.metric("readings_total", fleet="cell") == before + 1
    assert site.api("unit", fleet="cell", unit="fading")["state"]["age"] == 160
    # It is still being waited for, so the others were served meanwhile and not after its timeout.
    unfinished.sendall(b"\r\n")
    assert unfinished.recv(12) == b"HTTP/1.0 200"


def test_scrapes_get_through_a_crowd_of_viewers(site):
    together = threading.Barrier(40)

    def status_of(path):
        together.wait()
        return site.agent.get(path)[0]

    with ThreadPoolExecutor(40) as pool:
        assert set(pool.map(status_of, ["/metrics", *["/api/fleets"] * 9] * 4)) == {200}


def test_the_rig_takes_no_missing_metric_for_a_zero(site):
    assert site.agent.metric("rejected_total", reason="boolean") == 0
    for name, labels in ("rejections_total", {}), ("rejected_total", {"reason": "booleans"}):
        with pytest.raises(LookupError):
            site.agent.metric(name, **labels)


def test_units_are_ranked_after_a_start_without_a_broker(site, make_agent):
    agent = make_agent(f"mqtt://{rig.HOST}:{rig.free_port()}")
    assert rig.wearcast("backup", site.agent.config, agent.folder / "state.db").returncode == 0
    agent.start(healthy=False)
    rig.wait_for(lambda: rig.is_listening(agent.port))
    listing = json.loads(agent.get("/api/units")[1])
    assert names(listing) == ["1", "2", "4", "5", "3", "wild"]


def test_an_index_in_slices_ranks_as_the_fleet_does(wiener_prior):
    fleet = Fleet("f", wiener_prior, Policy())
    for n in range(12_000):
        unit = fleet.units[str(n)] = Unit(str(n), time=0.0, status=Status(n % 4), lower=n * 37 % 99)
        unit.silent, unit.anomaly = n % 100 == 0, Anomaly(n % 6)
    index = index_units(fleet, lambda task: task())
    ranked = [index.names[place] for place in index.ranking("", None)]
    assert ranked == [unit.name for unit in fleet.most_urgent(12_000)]
    assert list(index.counts().values()) == [3000, 3000, 3000, 3000, 0, 120, 10_000]
