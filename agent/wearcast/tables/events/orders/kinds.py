"""What the words of a work order mean."""

import re
import unicodedata
from collections.abc import Mapping

from wearcast.tables.cells.numbers import is_missing
from wearcast.tables.events.event import Kind
from wearcast.tables.grid import Cells, distinct, listing, quote
from wearcast.tables.headers import words

# In English, German, French, Spanish, Portuguese, Italian and Dutch. Words such as "repair" and
# "PM" are left out: plants differ on whether a new part goes in.
_PLAIN_WORDS = {
    Kind.INSTALLATION: "installation, install, installed, commissioned, commissioning, fitted, "
    "built, new, einbau, inbetriebnahme, mise en service, instalacion, instalacao, installazione",
    Kind.FAILURE: "failure, failed, fail, breakdown, break down, broken, broke, broke down, "
    "corrective, corrective maintenance, emergency, unplanned, unscheduled, reactive, "
    "unplanned replacement, breakdown repair, emergency repair, ausfall, storung, stoerung, "
    "defekt, ungeplant, panne, defaillance, correctif, averia, fallo, falla, correctivo, falha, "
    "quebra, corretiva, guasto, storing",
    Kind.REPLACEMENT: "replacement, replace, replaced, renewal, renewed, exchange, exchanged, "
    "swap, swapped, overhaul, overhauled, rebuild, rebuilt, planned, scheduled, preventive, "
    "preventative, planned replacement, scheduled replacement, preventive replacement, geplant, "
    "austausch, tausch, wechsel, remplacement, planifie, preventif, reemplazo, sustitucion, "
    "planificado, preventivo, troca, preventiva, sostituzione, vervanging, gepland",
    Kind.MAINTENANCE: "maintenance, service, serviced, lubrication, lubricated, greasing, greased, "
    "cleaning, cleaned, adjustment, adjusted, alignment, wartung, schmierung, entretien, "
    "graissage, mantenimiento, lubricacion, manutencao, manutenzione, onderhoud",
    Kind.END: "end, last seen, censored, suspended, suspension, running, working, in service",
    Kind.IGNORE: "ignore, inspection, inspected, calibration, no fault found, inspektion, "
    "inspeccion, inspecao, ispezione, inspectie",
}
_KINDS = {word: kind for kind, text in _PLAIN_WORDS.items() for word in text.split(", ")}
_YES = {"1", "yes", "y", "true", "x", "ja", "oui", "si", "sim", "wahr", "vrai"}
_NO = {"0", "no", "n", "false", "nein", "non", "nao", "nee", "falsch", "faux"}
KIND_NAMES = ", ".join(Kind)

Words = Mapping[str, Kind]  # the user's own, by their `plain` spelling


def plain(text: str) -> str:
    """In lower case, without accents or punctuation. A whole number loses its decimals."""
    letters = unicodedata.normalize("NFKD", re.sub(r"^(\d+)[.,]0+$", r"\1", text))
    bare = "".join(each for each in letters if not unicodedata.combining(each))
    return words(bare.casefold()) or text.strip()


def kind_of(text: str, own: Words) -> Kind | None:
    return own.get(plain(text)) or _KINDS.get(plain(text))


def read_kinds(cells: Cells, heading: str, own: Words, says_failed: bool) -> list[Kind]:
    """Under a heading that `says_failed`, yes or a code is a failure, and no or a blank is not."""
    written, codes = distinct(cells.text)
    kinds = [kind_of(text, own) or (_answer(text) if says_failed else None) for text in written]
    if unknown := [text for text, kind in zip(written, kinds, strict=True) if kind is None]:
        first = int((cells.text == unknown[0]).argmax())
        example = ",".join(f"{text}=KIND" for text in unknown[:3])
        others = f", nor is {listing(unknown[1:])}" if any(unknown[1:]) else ""
        raise cells.error(
            first,
            f"under {quote(heading)} is no known kind of event{others}. Say what each means with "
            f"--event-words {example!r}, where KIND is one of {KIND_NAMES}.",
        )
    known = [kind for kind in kinds if kind]
    for kind in Kind:
        alike = [text or "(blank)" for text, its in zip(written, known, strict=True) if its is kind]
        if assumed := [text for text in alike if plain(text) not in (kind, *own)]:
            cells.grid.note(f"took {listing(assumed)} as {kind}; --event-words overrides that")
    return [known[code] for code in codes.tolist()]


def is_answer(text: str) -> bool:
    return plain(text) in _YES | _NO


def _answer(text: str) -> Kind:
    return Kind.REPLACEMENT if is_missing(text) or plain(text) in _NO else Kind.FAILURE
