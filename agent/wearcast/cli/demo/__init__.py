"""`wearcast demo`: an embedded broker, the real agent, and five real lasers."""

import signal
import sys
from contextlib import suppress

import click


@click.command()
@click.option("--exit", "leave", is_flag=True, help="Stop after the replay.")
def demo(leave: bool) -> None:
    """Watch five real lasers wear out, with nothing to set up.

    Starts a broker on loopback and the real agent, replays the lasers, and prints what a
    subscriber receives. Then it stays up for readings of your own.
    """
    from wearcast.cli.demo.show import run_demo

    # Whichever way we are told to stop, the agent and the scratch folder go too.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        run_demo(stay=not leave, pause=1.0 if sys.stdout.isatty() and not leave else 0.0)
