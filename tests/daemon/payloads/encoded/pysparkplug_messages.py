"""Writes pysparkplug.json with pysparkplug 0.6.1, in an environment of its own: it needs paho 1."""

import json
from pathlib import Path

import pysparkplug as psp

TIME = 1784030400000
HERE = Path(__file__).parent


def encoded(kind, name, datatype, value):
    metric = psp.Metric(TIME, name, psp.DataType[datatype.upper()], value=value, alias=7)
    return kind(TIME, 0, (metric,)).encode(include_dtypes=kind is psp.DBirth).hex()


cases = [
    {
        "type": datatype,
        "value": value,
        "birth": encoded(psp.DBirth, "wear", datatype, 1),
        "data": encoded(psp.DData, None, datatype, value),
    }
    for datatype, value in json.loads((HERE / "numbers.json").read_text())
]
(HERE / "pysparkplug.json").write_text(json.dumps({"cases": cases}, indent=1) + "\n")
