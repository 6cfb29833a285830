"""Following edge nodes and their devices from birth to death.

A birth names a source's metrics and their aliases, which hold until the next birth or death of
that source or of its node. The memory has these entries, each under its source's path:

    birth    the aliases, and each metric's datatype
    live     the newest values, for `Fields`
    past     the same for historical values, which must not mix with those
    node     its session's number, and the unit of each of its sources
    seq      the number of its last message
"""

import difflib
import math
from collections import Counter
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from wearcast.daemon.mqtt.patterns import TopicPattern
from wearcast.daemon.payloads.formats.protobuf import Metric, Payload, rebirth_request
from wearcast.daemon.payloads.limits import MAX_DEVICES, MAX_FIELD_BYTES
from wearcast.daemon.payloads.producers.fields import GATHER_SECONDS, Fields
from wearcast.daemon.payloads.producers.memory import Entry, Memory
from wearcast.daemon.payloads.records import SENT_AT
from wearcast.daemon.payloads.rejections import Rejection, UnreadableError, show
from wearcast.daemon.payloads.results import Death, Notice, Request, Result
from wearcast.daemon.payloads.spec import SPARKPLUG_ROOT, PayloadSpec
from wearcast.engine.readings import Moment, Reading

_REBIRTH_SECONDS = 60.0  # between two requests to one node, whose answer every consumer must read
_COUNTS_TO = 256  # both seq and bdSeq
_KINDS = {4: ("NBIRTH", "NDATA", "NDEATH"), 5: ("DBIRTH", "DDATA", "DDEATH")}  # by topic levels
_UNREADABLE = object()  # in place of a value that has been rejected


class _Address(NamedTuple):
    kind: str  # BIRTH, DATA or DEATH
    node: str  # group/node
    source: str  # the same, or group/node/device
    is_ours: bool  # the fleet reads its metrics
    unit: str | None  # if the topic names it

    @property
    def is_node(self) -> bool:
        return self.source == self.node


class _Sample(NamedTuple):
    time: int  # in milliseconds, or 0
    name: str
    value: Any


class Nodes:
    def __init__(self, spec: PayloadSpec, fields: Fields, memory: Memory, max_bytes: int) -> None:
        self._spec, self._fields, self._memory, self._max_bytes = spec, fields, memory, max_bytes
        levels = spec.topic.split("/")
        if len(levels) > 3:
            levels[2] = "+"  # births and deaths too, also where the pattern says DDATA
        self._pattern = TopicPattern("/".join(levels))
        # All of a node's messages, since one count runs through them and its death ends them all.
        _, group, _, node = [*self._pattern.filter.replace("#", "+").split("/"), "+", "+"][:4]
        self.filter = f"{SPARKPLUG_ROOT}/{group}/+/{node}/#"
        self._covers = TopicPattern(self.filter).match

    def decode(
        self, topic: str, content: bytes, now: Moment, retained: bool
    ) -> list[Result] | None:
        if not self._covers(topic):
            return None
        address = self._address(topic)
        # Sparkplug retains nothing, so a retained message tells us of the past at best.
        if address is None or (retained and not self._is_first_birth(address)):
            return []
        try:
            return self._follow(address, Payload(content, self._max_bytes), now, retained)
        except UnreadableError as error:
            if address.kind == "BIRTH" and error.rejection.reason == "oversized":
                self._end(address)  # its aliases may have changed
            return [error.rejection] if address.is_ours or address.is_node else []

    def origin(self, topic: str) -> str | None:
        address = self._address(topic)
        return address and address.source

    def why_nothing(self, topic: str) -> str:
        address = self._address(topic)
        if address is None:
            return "it is no birth, data or death"
        if address.is_node and address.kind != "DATA" and not address.is_ours:
            return f"it is the {address.kind.lower()} of a node, which is no unit of this fleet"
        if not address.is_ours:
            return f"its metrics are not read, since the topic does not match {self._spec.topic}"
        birth, wanted = self._memory.read(f"birth {address.source}"), self._spec.measured[0]
        if birth is None or self._fields.measured & birth["types"].keys():
            return f"it brings no selected value of {show(wanted)}"
        nearest = difflib.get_close_matches(wanted, birth["types"], n=3, cutoff=0.0)
        others = f"; the nearest are {', '.join(map(show, nearest))}" if nearest else ""
        return f"its birth has no metric {show(wanted)}{others}"

    def _address(self, topic: str) -> _Address | None:
        levels = topic.split("/")
        if len(levels) not in _KINDS or levels[2] not in _KINDS[len(levels)]:
            return None
        _, group, kind, *path = levels
        match = self._pattern.match(topic)
        unit = self._pattern.unit(match) if match else None
        source = "/".join([group, *path])
        return _Address(kind[1:], f"{group}/{path[0]}", source, match is not None, unit)

    def _node(self, address: _Address) -> Entry:
        return self._memory.read(f"node {address.node}") or {}

    def _is_first_birth(self, address: _Address) -> bool:
        known = address.source in self._node(address).get("units", ())
        return address.kind == "BIRTH" and address.is_ours and not known

    def _follow(
        self, address: _Address, payload: Payload, now: Moment, retained: bool
    ) -> list[Result]:
        if address.kind == "DEATH" and address.is_node:
            is_late = self._is_of_earlier_session(address, payload)
            return [] if is_late else self._take_death(address)
        results: list[Result] = []
        if address.kind == "DEATH":
            results += self._take_death(address)
        elif address.kind == "BIRTH":
            results += self._take_birth(address, payload, now, retained)
        elif address.is_ours:
            results += self._take_data(address, payload, now)
        if not retained and self._has_missed(address, payload.seq):
            notice = f"messages of node {show(address.node)} were missed, and with them any change"
            results += [Notice(notice), *self._ask_for_rebirth(address, now)]
        return results

    def _take_birth(
        self, address: _Address, payload: Payload, now: Moment, retained: bool
    ) -> list[Result]:
        metrics = payload.metrics({}) if address.is_ours else []
        if address.is_ours and not metrics:
            raise UnreadableError("missing", "the birth has no metrics")
        if not retained:
            self._end(address)
        if address.is_node:
            self._memory.edit(f"node {address.node}")["session"] = payload.session()
        if not address.is_ours:
            return []
        self._register(address, address.unit)
        uses = Counter(metric.alias for metric in metrics)
        self._memory.edit(f"birth {address.source}").update(
            aliases={m.alias: m.name for m in metrics if m.alias and m.name and uses[m.alias] == 1},
            types={metric.name: metric.datatype for metric in metrics if metric.name},
        )
        return self._read(address, payload, metrics, {}, now)

    def _take_data(self, address: _Address, payload: Payload, now: Moment) -> list[Result]:
        birth = self._memory.read(f"birth {address.source}") or {"aliases": {}, "types": {}}
        metrics = payload.metrics(birth["aliases"])
        self._register(address, address.unit)
        results = self._read(address, payload, metrics, birth["types"], now)
        unknown = next((metric for metric in metrics if metric.name is None), None)
        if unknown and unknown.alias is None:
            results.append(Rejection("malformed", "a metric has neither name nor alias"))
        elif unknown:
            remedy = "asking for one" if self._spec.rebirth else "await one, or set rebirth = true"
            detail = f"no birth that we have heard names the alias {unknown.alias}; {remedy}"
            results.append(Rejection("unknown_alias", detail))
        if (unknown and unknown.alias) or not birth["types"]:
            results += self._ask_for_rebirth(address, now)
        return results

    def _read(
        self,
        address: _Address,
        payload: Payload,
        metrics: list[Metric],
        types: dict[str, int],
        now: Moment,
    ) -> list[Result]:
        results: list[Result] = []
        by_entry: dict[str, list[_Sample]] = {"past": [], "live": []}
        for metric in metrics:
            if metric.name is None or metric.name not in self._fields.wanted:
                continue
            try:
                value = _kept(metric, types.get(metric.name, 0))
            except UnreadableError as error:
                results.append(error.rejection)
                value = _UNREADABLE
            sample = _Sample(metric.timestamp or payload.timestamp, metric.name, value)
            by_entry["past" if metric.is_historical else "live"].append(sample)
        for entry, samples in by_entry.items():
            for moment in _moments(samples):
                results += self._combine(f"{entry} {address.source}", address.unit, moment, now)
        for result in results:
            if isinstance(result, Reading):
                self._register(address, result.unit)
        return results

    def _combine(
        self, source: str, unit: str | None, samples: list[_Sample], now: Moment
    ) -> list[Result]:
        values = [sample for sample in samples if sample.name in self._fields.measured]
        arrived = {name: None if value is _UNREADABLE else value for _, name, value in samples}
        arrived[SENT_AT] = max((sample.time for sample in values), default=0) or None
        results = self._fields.take(source, unit, arrived, now.steady)
        return [] if all(sample.value is _UNREADABLE for sample in values) else results

    def _register(self, address: _Address, unit: str | None) -> None:
        """Note the source under its node, whose death is its own."""
        units = self._node(address).get("units", {})
        if address.source not in units and len(units) >= MAX_DEVICES:
            raise UnreadableError("oversized", f"its node has over {MAX_DEVICES:,} devices")
        if address.source not in units or unit not in (None, units[address.source]):
            self._memory.edit(f"node {address.node}").setdefault("units", {})[address.source] = unit

    def _end(self, address: _Address) -> dict[str, str | None]:
        """Drop what is known of a source and any devices under it. Returns their units."""
        units = self._node(address).get("units", {})
        sources = units if address.is_node else units.keys() & {address.source}
        for source in sources:
            for entry in "birth", "live", "past":
                self._memory.drop(f"{entry} {source}")
        return {source: units[source] for source in sources}

    def _take_death(self, address: _Address) -> list[Result]:
        units = self._end(address)
        if address.is_node:
            self._memory.drop(f"node {address.node}")
            self._memory.drop(f"seq {address.node}")
        return [Death(unit) for unit in dict.fromkeys([*units.values(), address.unit]) if unit]

    def _is_of_earlier_session(self, address: _Address, death: Payload) -> bool:
        """A broker may notice a lost connection only after the node has made the next one."""
        born: int | None = self._node(address).get("session")
        died = death.session()
        if born is None or died is None:
            return False
        return 0 < (born - died) % _COUNTS_TO < _COUNTS_TO // 2

    def _has_missed(self, address: _Address, seq: int | None) -> bool:
        entry = self._memory.edit(f"seq {address.node}")
        last, entry["last"] = entry.get("last"), seq
        starts = address.kind == "BIRTH" and address.is_node
        return not (starts or last is None or seq is None or (seq - last) % _COUNTS_TO <= 1)

    def _ask_for_rebirth(self, address: _Address, now: Moment) -> list[Result]:
        entry = self._memory.edit(f"seq {address.node}")
        if not self._spec.rebirth or now.steady - entry.get("asked", -math.inf) < _REBIRTH_SECONDS:
            return []
        entry["asked"] = now.steady
        group, node = address.node.split("/")
        return [Request(f"{SPARKPLUG_ROOT}/{group}/NCMD/{node}", rebirth_request(now.wall))]


def _kept(metric: Metric, datatype_at_birth: int) -> object:
    value = metric.value(datatype_at_birth)
    if isinstance(value, str) and len(value) > MAX_FIELD_BYTES:
        detail = f"metric {show(metric.name)} is {len(value):,} characters long"
        raise UnreadableError("oversized", detail)
    return value


def _moments(samples: list[_Sample]) -> list[list[_Sample]]:
    """One message's samples, split by when they were taken if it has several of one metric."""
    if len({sample.name for sample in samples}) == len(samples):
        return [samples] if samples else []
    moments: list[dict[str, _Sample]] = []
    for time, run in groupby(sorted(samples, key=itemgetter(0)), key=itemgetter(0)):
        together = list(run)
        last = moments[-1] if moments else {}
        near = last and time - next(iter(last.values())).time <= GATHER_SECONDS * 1000
        if not near or any(sample.name in last for sample in together):
            moments.append({})
        for sample in together:
            if sample.name in moments[-1]:
                moments.append({})
            moments[-1][sample.name] = sample
    return [list(moment.values()) for moment in moments]
