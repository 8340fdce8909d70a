"""Reads JSON bodies. Pydantic judges every request; only large arrays are lifted past it."""

import codecs
import difflib
import json
import re
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetPydanticSchema,
    ValidationError,
)
from pydantic_core import CoreSchema, core_schema

from ...errors import InputError, clip
from ...model.checks import LARGEST_STEP
from ..service import Service
from .exchange import Refusal, too_large
from .json_arrays import with_arrays

SMALL_BODY = 4096  # bytes; below this, Python lists are cheap enough

_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_SQUARED = bytes.maketrans(b"{}", b"[]")


def _or_an_array(kind: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
    """A schema that lets the numpy arrays of `json_arrays.py` pass, and checks lists as usual.

    JSON text is still validated with no call back into Python.
    """
    lifted = core_schema.no_info_wrap_validator_function(
        lambda value, validate: value if isinstance(value, np.ndarray) else validate(value),
        lists := handler(kind),
    )
    return core_schema.json_or_python_schema(lists, lifted)


_PASS_ARRAYS = GetPydanticSchema(_or_an_array)
_Row = Annotated[list[float], Field(fail_fast=True)]
_Rows = Annotated[list[_Row], Field(fail_fast=True)]
_Blocks = Annotated[list[_Rows], Field(fail_fast=True)]
Vector = Annotated[_Row, _PASS_ARRAYS]
Matrix = Annotated[_Rows, _PASS_ARRAYS]
Stack = Annotated[_Blocks, _PASS_ARRAYS]

# Many languages write every number as a real.
_WHOLE = BeforeValidator(lambda n: int(n) if isinstance(n, float) and n.is_integer() else n)
Step = Annotated[int, Field(ge=0, le=LARGEST_STEP), _WHOLE]
Horizon = Annotated[int, Field(ge=1, le=LARGEST_STEP), _WHOLE]
Draw = Annotated[int, Field(ge=1, le=LARGEST_STEP), _WHOLE]
Samples = Annotated[int, Field(ge=2, le=LARGEST_STEP), _WHOLE]


class Body(BaseModel):
    """A request. Nothing is coerced: true is not 1, and "1" is not 1."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


B = TypeVar("B", bound=Body)


def parse(body: bytes, schema: type[B], service: Service) -> B:
    """Checks a body against its schema, and raises an error that names the first problem."""
    body = _as_utf8(body)
    _check_depth(body, service.settings.max_depth)
    try:
        if len(body) > SMALL_BODY:
            if len(body) > 2 * service.most_numbers and body.count(b",") > service.most_numbers:
                most = service.settings.max_windows
                raise too_large("The body holds too many windows", "max_windows", most)
            if (document := with_arrays(body)) is not None:
                return schema.model_validate(document)
        return schema.__pydantic_validator__.validate_json(body)
    except ValidationError as error:
        raise _explained(error, schema, body) from None


def _as_utf8(body: bytes) -> bytes:
    if body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # Windows PowerShell's files
        return body.decode("utf-16", "replace").encode()
    return body.removeprefix(codecs.BOM_UTF8)


def _check_depth(body: bytes, most: int) -> None:
    """Refuses JSON that is nested more than `most` deep, before any parser recurses into it."""
    brackets = body.translate(_SQUARED, _NOT_BRACKETS)
    for _ in range(most):
        if not (brackets := brackets.replace(b"[]", b"")):  # peels off one level
            return
    if b"[]" in brackets or b"[" * (most + 1) in brackets:
        raise too_large("The JSON's nesting is too deep", "max_depth", most, status=422)


def _explained(error: ValidationError, schema: type[Body], body: bytes) -> Exception:
    """An error that gives the place of pydantic's first problem, and its remedy."""
    problems = error.errors(include_url=False)
    problem = min(problems, key=lambda problem: problem["type"] != "extra_forbidden")
    kind, location = problem["type"], problem["loc"]
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    place = place[1:61] or "The body"
    if kind == "json_invalid":
        return Refusal(400, _syntax_error(problem["msg"], body))
    if kind == "extra_forbidden" and len(location) == 1:
        close = difflib.get_close_matches(place, schema.model_fields, 1)
        remedy = f"Did you mean {close[0]}? " if close else ""
        known = ", ".join(schema.model_fields)
        return InputError(f"{clip(place)} is not a field. {remedy}The fields are {known}.")
    if kind == "missing":
        return InputError(f"{place} is missing. Add it; /docs has an example.")
    field = schema.model_fields.get(str(location[0])) if location else None
    meaning = f" ({location[0]}: {field.description})" if field and field.description else ""
    return InputError(f"{place} is {_described(problem['input'])}. {problem['msg']}.{meaning}")


def _described(value: Any) -> str:
    """A wrong value for a message, in JSON's words."""
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, list | np.ndarray):
        return "an array"
    return "an object" if isinstance(value, dict) else clip(value)


def _syntax_error(message: str, body: bytes) -> str:
    """The parser's message, with the text near the fault and the likeliest remedy."""
    if not body.strip():
        return "The body is empty. Send a JSON object; /docs has an example."
    if where := re.search(r"line (\d+) column (\d+)", message):
        start = 0
        for _ in range(int(where[1]) - 1):
            start = body.find(b"\n", start) + 1
        position = start + int(where[2])
        near = body[max(position - 16, 0) : position + 12].decode(errors="replace")
        message += f", near {clip(near)}"
    return (
        f"{message}. JSON numbers look like 0.5, 1.0 and 1.2E-5, never like Fortran's "
        ".5, 1. or 1.2D-5."
    )
