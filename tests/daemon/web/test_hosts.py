"""A web page must not read the agent by pointing a name of its own at the loopback address."""

import socket

import rig


def test_only_its_own_names_are_answered(make_agent):
    agent = make_agent(f"mqtt://{rig.HOST}:{rig.free_port()}", http="hosts = []")
    agent.start(healthy=False)
    rig.wait_for(lambda: rig.is_listening(agent.port))

    def status(host, path="/api/fleets"):
        return agent.get(path, Host=host)[0]

    for own in "localhost", "LOCALHOST.:8000", "[::1]:9464", rig.HOST, socket.gethostname():
        assert status(own) == 200
    for other in "other.example", "localhost.other.example", "127.0.0.1.other.example", "[", "":
        assert {status(other, path) for path in ("/", "/api/units", "/metrics")} == {421}
    assert "http.hosts" in agent.get("/", Host="wear.example")[1]

    agent.edit("hosts = []", 'hosts = ["Wear.example"]')
    agent.reload()
    assert (status("wear.example:443"), status("other.example")) == (200, 421)
    agent.edit("Wear.example", "https://wear.example/")
    agent.reload()
    assert "http.hosts: write a name alone" in agent.log()
