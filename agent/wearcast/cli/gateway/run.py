"""`wearcast run`"""

from pathlib import Path

import click

from wearcast.daemon.service import serve


@click.command()
@click.argument("config", type=Path)
def run(config: Path) -> None:
    """Run the agent: readings in over MQTT; forecasts, alerts and metrics out.

    SIGHUP reloads CONFIG and its priors. SIGTERM or Ctrl-C stops the agent cleanly.
    """
    raise SystemExit(serve(config))
