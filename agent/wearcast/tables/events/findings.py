"""The lives that events gave, and what the user should hear about the rest."""

from dataclasses import dataclass, field

from wearcast.survival.life import Life
from wearcast.tables.events.event import Event, Kind
from wearcast.tables.events.placing import Placed
from wearcast.wording import plural

_EXPORT_MORE = "; to use them, export the readings of that time too"
_FEWEST_TO_COMPARE = 4  # replacements
_FEW = 0.25  # of them, that show in the readings


@dataclass
class Found:
    lives: list[Life] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)  # at the times where they were placed
    renewals: list[Placed] = field(default_factory=list)  # with readings on both sides
    down: int = 0  # readings left out
    moved: list[Event] = field(default_factory=list)
    early: list[Event] = field(default_factory=list)  # before the one that fitted the first part
    late: list[Event] = field(default_factory=list)  # after the last reading of any machine
    distant: list[Event] = field(default_factory=list)  # failures long after the last reading
    merged: list[Event] = field(default_factory=list)  # with the one before, as one job
    unread: list[Event] = field(default_factory=list)  # that end a life with no reading


def notes_on(found: Found) -> list[str]:
    notes = []
    if found.down:
        notes.append(f"left out {plural(found.down, 'reading')} taken while down for the work")
    for events, text, remedy in (
        (found.moved, "moved {} to where the readings show the work", ""),
        (found.merged, "took {} as part of the job before", ""),
        (found.unread, "left out the lives that have no reading, which end at {}", ""),
        (found.early, "skipped {} of parts that came out before the readings begin", _EXPORT_MORE),
        (found.late, "skipped {} after the readings end", _EXPORT_MORE),
        (found.distant, "kept {} of failure long after the last reading", "; check the times"),
    ):
        if events:
            place = (
                f" ({'first in ' * (len(events) > 1)}{events[0].place})" if events[0].place else ""
            )
            notes.append(text.format(plural(len(events), "event")) + place + remedy)
    if _renew_nothing(found.renewals):
        notes.append(
            "the readings step back at failures, but at few replacements; if those orders leave "
            "the part in, say so with --event-words WORD=maintenance, or every age will be too low"
        )
    return notes


def _renew_nothing(renewals: list[Placed]) -> bool:
    """Whether the replacements look like routine service, which many plants also call planned."""
    failures, replacements = (
        [work.steps_back for work in renewals if work.event.kind is kind]
        for kind in (Kind.FAILURE, Kind.REPLACEMENT)
    )
    seldom = len(replacements) >= _FEWEST_TO_COMPARE and sum(replacements) < _FEW * len(
        replacements
    )
    return seldom and 2 * sum(failures) > len(failures)
