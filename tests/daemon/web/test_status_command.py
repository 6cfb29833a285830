import json
import re

import pytest
from click.testing import CliRunner

import rig
from wearcast.cli import main


def status(*arguments, **options):
    return CliRunner().invoke(main, ["status", *map(str, arguments)], **options)


def test_the_table_shows_every_fleet_most_urgent_first(site):
    result = status(site.agent.config)
    lines = result.stdout.splitlines()
    assert lines[0] == "Fleet laser: 1 failed, 1 critical, 3 warning, 1 waiting"
    assert [line.split()[0] for line in lines[2:7]] == ["1", "2", "4", "5", "3"]
    assert "Unit wild has no accepted reading yet." in lines
    assert lines[-1] == "Fleet empty: no units yet"
    assert "20 of 125 units of fleet crowd" in result.stderr


@pytest.mark.parametrize("limit, count", [(0, 125), (3, 3), (45, 45), (500, 125)])
def test_json_is_one_state_a_line_over_several_requests(site, monkeypatch, limit, count):
    monkeypatch.setattr("wearcast.cli.service.agent_client.MOST_ROWS", 40)
    result = status("--url", site.url, "--fleet", "crowd", "--json", "--limit", limit)
    expected = site.api("units", fleet="crowd", limit=count)["units"]
    units = [json.loads(line)["unit"] for line in result.stdout.splitlines()]
    assert units == [row["unit"] for row in expected]
    assert len(units) == count


@pytest.mark.parametrize("host", [rig.HOST, "localhost"])
def test_loopback_is_not_sent_through_a_proxy(site, host):
    proxy = {"http_proxy": f"http://{rig.HOST}:{rig.free_port()}", "no_proxy": "", "NO_PROXY": ""}
    assert status("--url", f"{host}:{site.agent.port}", env=proxy).exit_code == 0


def test_an_agent_that_listens_everywhere_is_asked_on_loopback(site, tmp_path):
    config = tmp_path / "wearcast.toml"
    config.write_text(re.sub('listen = "[^:]*', 'listen = "0.0.0.0', site.agent.config.read_text()))
    assert "Fleet laser" in status(config).stdout


@pytest.mark.parametrize("command", ["status", "plan"])
@pytest.mark.parametrize("form", [[], ["--json"], ["--csv"]])
def test_a_bad_verdict_goes_to_standard_error_as_plain_text(site, command, form):
    def ask(fleet):
        return CliRunner().invoke(main, [command, "--url", site.url, "--fleet", fleet, *form])

    result = ask("disk")
    assert (result.exit_code, "verdict" in result.stdout) == (0, False)
    assert 'Warning: fleet disk: the prior\'s verdict is "do not use": it errs' in result.stderr
    assert "\\x1b[2J" in result.stderr
    assert "verdict" not in ask("laser").stderr


def test_mistakes_name_the_remedy(site):
    for arguments, remedy in (
        (["--url", f"http://{rig.HOST}:{rig.free_port()}"], "start the agent"),
        (["--url", f"{site.url}elsewhere"], "HTTP 404"),
        (["--url", f"mqtt://{rig.HOST}:{site.agent.port}"], "write an address"),
        (["--url", "http://["], "write an address"),
        (["--url", site.url, "--fleet", "lazer"], "choose from 'laser'"),
        (["--url", site.url, site.agent.config], "not both"),
    ):
        result = status(*arguments)
        assert (result.exit_code, result.stdout) == (2, "")
        assert remedy in result.stderr
