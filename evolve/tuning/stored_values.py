"""A parameter's value as a run stores it: as JSON, or else as text. Nothing is pickled."""

import ast
import math
import re
from contextlib import suppress
from hashlib import sha256
from types import FunctionType
from typing import Any


def is_literal(value: Any) -> bool:
    """Return whether the value can be written as Python source and read back."""
    with suppress(ValueError, SyntaxError):
        ast.literal_eval(repr(value))
        return True
    return False


def stored(value: Any) -> Any:
    """Return a value in a form that JSON can hold: itself, or else {"repr": its text}."""
    if (
        value is None
        or type(value) in (bool, str, int)
        or (type(value) is float and math.isfinite(value))
    ):
        return value
    if isinstance(value, FunctionType) and value.__name__ == "<lambda>":
        code, cells = value.__code__, [cell.cell_contents for cell in value.__closure__ or ()]
        body = _text((code.co_code, code.co_names, code.co_consts, value.__defaults__, cells))
        return {"repr": f"<lambda {sha256(body.encode()).hexdigest()[:6]}>"}  # they all read alike
    return {"repr": _text(value)}


def _text(value: Any) -> str:
    """Return `repr` without addresses, which would make a space look changed in a new process."""
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def restored(content: Any) -> Any:
    """Undo `stored`. An object that is not a literal, such as a function, comes back as text."""
    if not isinstance(content, dict):
        return content
    with suppress(ValueError, SyntaxError):
        return ast.literal_eval(content["repr"])
    return content["repr"]
