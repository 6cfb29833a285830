"""The `wearcast` command. Each subcommand is the function of its name in the module of its name."""

import importlib
import io
import keyword
import sys
from typing import Any

import click

from wearcast import __version__
from wearcast.errors import InputError
from wearcast.wording import install_advice

# Imported on demand, so that `run` never pays for the fitting libraries.
_FOLDERS = {
    "": ("demo",),
    ".priors": ("prior", "fit", "backtest", "population"),
    ".offline": ("predict", "replay"),
    ".gateway": ("init", "check", "run", "backup"),
    ".history": ("import",),
    ".service": ("status", "plan", "reset", "forget", "export"),
}
_COMMANDS = {name: folder for folder, names in _FOLDERS.items() for name in names}
_EXTRAS = {
    "amqtt": "demo",
    "arviz_stats": "fit",
    "emcee": "fit",
    "matplotlib": "fit",
    "openpyxl": "fit",
    "sklearn": "fit",
    "tqdm": "fit",
}


class _Mistake(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        name = f"{cmd_name}_" if keyword.iskeyword(cmd_name) else cmd_name
        module = importlib.import_module(f"{_COMMANDS[cmd_name]}.{name}", __name__)
        command: click.Command = getattr(module, name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # for names outside the locale
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise _Mistake(str(error)) from None
        except ModuleNotFoundError as error:
            extra = _EXTRAS.get((error.name or "").partition(".")[0])
            if extra is None:
                raise
            raise _Mistake(f"this needs the `{extra}` extra; {install_advice(extra)}") from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="wearcast")
def main() -> None:
    """Forecast how long each unit of a fleet has left, and how sure that is.

    Start with `wearcast demo`. For your own equipment: make a `prior` from a guess or `fit` one to
    past wear, write a configuration with `init`, and `run` it.
    """
