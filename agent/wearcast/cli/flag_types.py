"""Flags whose value is more than one plain number."""

from typing import Any

import click

from wearcast.fitting.options import LARGEST, Setting
from wearcast.models.fuzzy import Triangle
from wearcast.models.processes.maxent import Belief, NormalBelief, WeibullBelief
from wearcast.schema import LONGEST_LABEL, validate

_FAMILIES: dict[str, type[Belief]] = {"normal": NormalBelief, "weibull": WeibullBelief}
_HIGHEST_COST_RATIO = 1_000_000


def setting(_context: click.Context, _flag: click.Parameter, text: str | None) -> Setting | None:
    if text is None:
        return None
    try:
        return "fit" if text == "fit" else float(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} should be a number, or the word fit") from None


def triangle(_context: click.Context, _flag: click.Parameter, text: str | None) -> Triangle | None:
    return None if text is None else _triangle(text)


def span(_context: click.Context, _flag: click.Parameter, text: str | None) -> Any:
    return None if text is None else tuple(numbers(text, (2,), "two numbers, such as 0.8,1.7"))


def belief(
    _context: click.Context, flag: click.Parameter, words: tuple[str, str, str] | None
) -> Belief | None:
    if not words:
        return None
    family = _FAMILIES.get(words[0].lower())
    if family is None:
        raise click.BadParameter("write normal MEAN SD, or weibull SHAPE SCALE")
    names = [name for name in family.model_fields if name != "family"]
    return validate(family, dict(zip(names, map(_triangle, words[1:]), strict=True)), flag.opts[0])


def label(_context: click.Context, _flag: click.Parameter, text: str | None) -> str | None:
    if text is not None and not (0 < len(text.strip()) <= LONGEST_LABEL and text.isprintable()):
        raise click.BadParameter(f"write 1 to {LONGEST_LABEL} printable characters")
    return text and text.strip()


signal_name_option = click.option(
    "--signal-name", metavar="NAME", callback=label, help="What the level is, such as thickness."
)


def _cost_ratio(_context: click.Context, _flag: click.Parameter, ratio: float | None) -> Any:
    if ratio is not None and not 1.0 <= ratio <= _HIGHEST_COST_RATIO:
        raise click.BadParameter(
            f"{ratio:g} is not from 1 to {_HIGHEST_COST_RATIO:,}; give the cost of a failure "
            "divided by that of a planned replacement, such as 5"
        )
    return ratio


cost_ratio_option = click.option(
    "--cost-ratio",
    type=float,
    metavar="R",
    callback=_cost_ratio,
    help="A failure costs R planned replacements: find the cheapest alert limit.",
)


def _triangle(text: str) -> Triangle:
    corners = numbers(text, (1, 3), "a number such as 9.5, or LOW,LIKELIEST,HIGH such as 9,10,11")
    if corners != sorted(corners):
        ordered = ",".join(f"{corner:g}" for corner in sorted(corners))
        raise click.BadParameter(f"{text} is out of order; write it as {ordered}")
    return Triangle(corners[0], corners[len(corners) // 2], corners[-1])


def numbers(text: str, counts: tuple[int, ...], expected: str) -> list[float]:
    try:
        found = [float(part) for part in text.strip("()[] ").split(",")]
    except ValueError:
        found = []
    if len(found) not in counts or not all(abs(number) < LARGEST for number in found):
        raise click.BadParameter(f"{text!r} should be {expected}")
    return found
