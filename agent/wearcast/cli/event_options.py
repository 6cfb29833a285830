"""The flags that bring in work orders, and the lives that they give."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import click

from wearcast.errors import InputError
from wearcast.fitting.report.blocks import for_terminal
from wearcast.fitting.report.lives_text import describe_lives
from wearcast.tables import EventOptions, Table, TableOptions
from wearcast.tables.events.event import Kind
from wearcast.tables.events.orders.kinds import KIND_NAMES, plain

Result = TypeVar("Result")

_FLAGS = (
    click.option(
        "--events",
        metavar="[KIND=]TABLE",
        multiple=True,
        help="Work orders, which cut the readings into lives. May be repeated.",
    ),
    click.option(
        "--event-words",
        metavar="WORD=KIND,...",
        multiple=True,
        help=f"What their own words mean: {KIND_NAMES}.",
    ),
    click.option("--part", metavar="NAME", help="Keep the events that name this part."),
)


def event_options(command: Callable[..., Result]) -> Callable[..., Result]:
    """Goes under `@table_options`. `command` finds the flags in `table_options.events`."""

    @functools.wraps(command)
    def gather(
        *args: Any,
        table_options: TableOptions,
        events: tuple[str, ...],
        event_words: tuple[str, ...],
        part: str | None,
        **keywords: Any,
    ) -> Result:
        given = EventOptions(tuple(map(_source, events)), _words(event_words), part)
        return command(*args, table_options=replace(table_options, events=given), **keywords)

    return functools.reduce(lambda inner, flag: flag(inner), reversed(_FLAGS), gather)


def show_lives(table: Table) -> None:
    click.echo(for_terminal(describe_lives(table)) + "\n", err=True)


def _source(text: str) -> tuple[str, Kind | None]:
    kind, _, file = text.partition("=")
    return (file, Kind(kind)) if file and kind in list(Kind) else (text, None)


def _words(texts: tuple[str, ...]) -> tuple[tuple[str, Kind], ...]:
    kinds: dict[str, Kind] = {}
    for pair in (pair for text in texts for pair in text.split(",")):
        word, equals, name = pair.rpartition("=")
        if not equals or plain(name) not in list(Kind):
            raise InputError(
                f"--event-words has {pair!r}; write WORD=KIND, where KIND is one of {KIND_NAMES}"
            )
        if kinds.setdefault(plain(word), Kind(plain(name))) != plain(name):
            raise InputError(f"--event-words gives {word!r} two kinds; keep one")
    return tuple(kinds.items())
