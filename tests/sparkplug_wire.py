"""Sparkplug B payloads, written byte by byte so that they owe nothing to our decoder."""

import struct

TIME = 1784030400000  # 2026-07-14T12:00:00Z
INT16, DOUBLE, BOOLEAN, STRING, TEMPLATE = 2, 10, 11, 12, 19


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number, content):
    if content is None:
        return b""
    if isinstance(content, float):
        return varint(number << 3 | 1) + struct.pack("<d", content)
    if isinstance(content, int):
        return varint(number << 3) + varint(content % 2**64)
    content = content.encode() if isinstance(content, str) else content
    return varint(number << 3 | 2) + varint(len(content)) + content


def metric(name, value, alias=None, time=None, quality=None, historical=None):
    """By `name` as in a birth, or else by that number as its alias. Bytes are a template."""
    datatype, place = {
        float: (DOUBLE, 13),
        int: (INT16, 10),
        bool: (BOOLEAN, 14),
        str: (STRING, 15),
        bytes: (TEMPLATE, 18),
        type(None): (DOUBLE, 7),
    }[type(value)]
    if isinstance(name, int):
        name, alias, datatype = None, name, None
    properties = None if quality is None else field(1, "Quality") + field(2, field(3, quality))
    parts = {1: name, 2: alias, 3: time, 4: datatype, 5: historical, 9: properties}
    parts[place] = True if value is None else value
    return field(2, b"".join(field(*part) for part in parts.items()))


def payload(*metrics, time=TIME, seq=None):
    return field(1, time) + b"".join(metrics) + field(3, seq)
