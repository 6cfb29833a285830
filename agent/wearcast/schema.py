"""The strict base of everything that users write by hand, and its error messages."""

import difflib
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from wearcast.errors import InputError

# Left to itself, pydantic takes NaN, "nan" and true for a float.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Probability = Annotated[Number, Field(gt=0, lt=1)]
Count = Annotated[int, Field(strict=True, ge=0)]
LONGEST_LABEL = 40
Label = Annotated[str, Field(min_length=1, max_length=LONGEST_LABEL)]


def _in_order(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError(f"write the lower end first, as [{ends[1]:g}, {ends[0]:g}]")
    return ends


Range = Annotated[tuple[Number, Number], AfterValidator(_in_order)]


class Schema(BaseModel):
    """Frozen, and an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


SchemaT = TypeVar("SchemaT", bound=Schema)


def validate(schema: type[SchemaT], content: object, source: object) -> SchemaT:
    """Check `content`, or raise an InputError that names `source`, each bad key and its remedy."""
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        problems = (_explain(problem, schema, content) for problem in error.errors())
        raise InputError("\n".join(f"{source}: {text}" for text in problems)) from None


def _explain(problem: ErrorDetails, schema: type[Schema], content: object) -> str:
    kind, location = problem["type"], problem["loc"]
    if kind == "missing":
        remedy = "this key is required; add it"
    elif kind == "extra_forbidden":
        close = difflib.get_close_matches(str(location[-1]), set(_keys(schema)), n=1)
        if not close:
            remedy = "unknown key; remove it"
        elif close[0] == location[-1]:
            remedy = "unknown key here; move it to the section that it belongs to"
        else:
            remedy = f"unknown key; did you mean {close[0]!r}?"
    elif kind == "value_error":
        remedy = problem["msg"].removeprefix("Value error, ")
    elif kind == "model_type":
        remedy = f"should be a section with keys of its own, not {problem['input']!r:.60}"
    else:
        remedy = problem["msg"].removeprefix("Input ")
        if not isinstance(problem["input"], Mapping):
            remedy += f", not {problem['input']!r:.60}"
    place = _place(location, content, missing=kind == "missing")
    return f"{place}: {remedy}" if place else remedy


def _place(location: tuple[int | str, ...], content: Any, missing: bool) -> str:
    """Spell a location as the user wrote it, without the union tags that pydantic adds."""
    place = ""
    for depth, step in enumerate(location, start=1):
        if isinstance(step, int) and isinstance(content, list) and step < len(content):
            place, content = f"{place}[{step + 1}]", content[step]
        elif isinstance(content, Mapping) and step in content:
            place, content = f"{place}.{step}", content[step]
        elif missing and depth == len(location):
            place += f".{step}"
    return place.lstrip(".")


def _keys(annotation: Any) -> Iterator[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield field.alias or name
            yield from _keys(field.annotation)
    for argument in get_args(annotation):
        yield from _keys(argument)
