"""The parts of a report as HTML. All text is escaped here, and nowhere else."""

import base64
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from typing import NamedTuple

from matplotlib.figure import Figure

from wearcast.fitting.report.blocks import Listing
from wearcast.fitting.report.charts.drawing import rendered


class Chart(NamedTuple):
    figure: Figure
    caption: str


class Facts(NamedTuple):
    """Each is a name, a value and a remark."""

    items: list[tuple[str, str, str]]


class Points(NamedTuple):
    kind: str  # the class in the style sheet
    items: list[str]


Part = str | Listing | Chart | Facts | Points
Section = tuple[str, list[Part]]

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def document(title: str, sections: Iterable[Section]) -> str:
    """Sections without a part are left out."""
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    body = (
        f"<section>\n{_tag('h2', heading)}\n" + "\n".join(map(_part, parts)) + "\n</section>\n"
        for heading, parts in sections
        if parts
    )
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"{_tag('title', title)}\n<style>\n{style}</style>\n"
        f"<main>\n{_tag('h1', title)}\n{''.join(body)}</main>\n</html>\n"
    )


def _part(part: Part) -> str:
    if isinstance(part, Chart):
        data = base64.b64encode(rendered(part.figure, "svg")).decode()
        alt = escape(part.caption.partition(". ")[0])
        image = f'<img alt="{alt}" src="data:image/svg+xml;base64,{data}">'
        return f"<figure>{image}{_tag('figcaption', part.caption)}</figure>"
    if isinstance(part, Listing):
        rows = "".join(f"<tr>{_tags('td', row)}</tr>\n" for row in part.rows)
        head = f"<thead><tr>{_tags('th', part.heads)}</tr></thead>"
        return f'<div class="scroll"><table>{head}\n{rows}</table></div>'
    if isinstance(part, Facts):
        cards = (f"<div>{_tag('dt', name)}{_tags('dd', rest)}</div>" for name, *rest in part.items)
        return f"<dl>{''.join(cards)}</dl>"
    if isinstance(part, Points):
        return f'<ul class="{part.kind}">{_tags("li", part.items)}</ul>' if part.items else ""
    return _tag("p", part)


def _tag(name: str, text: str) -> str:
    # A file's name may hold bytes that are no text.
    return f"<{name}>{escape(text).encode(errors='replace').decode()}</{name}>"


def _tags(name: str, texts: Iterable[str]) -> str:
    return "".join(_tag(name, text) for text in texts)
