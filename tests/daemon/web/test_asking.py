from types import SimpleNamespace

from wearcast.daemon.web.asking import under_one_setup


def test_work_that_a_reload_interrupts_starts_again():
    agent = SimpleNamespace(setup="old", tasks=SimpleNamespace(call=lambda task, _: task()))

    def work(ask):
        first = ask(lambda: agent.setup)
        agent.setup = "new"
        return first, ask(lambda: agent.setup)

    assert under_one_setup(agent, work, 1.0) == ("new", "new")
