"""Stored files hold arrays in base64, which is exact and much smaller than decimal digits."""

from typing import Annotated, Any

import numpy as np
import pybase64
from pydantic import PlainSerializer, PlainValidator

from nets.arrays import Floats


def _unpack(value: Any) -> Floats:
    if isinstance(value, np.ndarray):
        return value
    try:
        array = np.frombuffer(pybase64.b64decode(value["float64"], validate=True), "<f8").reshape(
            value["shape"]
        )
    except (KeyError, TypeError) as error:
        raise ValueError("an array is malformed") from error
    return array


def _unpack_finite(value: Any) -> Floats:
    array = _unpack(value)
    if array is not value and not np.isfinite(array).all():
        raise ValueError("an array is not finite")
    return array


def _pack(array: Floats) -> dict[str, Any]:
    return {
        "shape": array.shape,
        "float64": pybase64.b64encode(array.astype("<f8").tobytes()).decode(),
    }


def pack_fields(fields: dict[str, Any]) -> dict[str, Any]:
    """Return the fields with their lists of numbers packed."""
    return {k: _pack(np.array(v)) if isinstance(v, list) else v for k, v in fields.items()}


def unpack_fields(fields: dict[str, Any]) -> dict[str, Any]:
    return {k: _unpack(v) if _is_packed(v) else v for k, v in fields.items()}


def _is_packed(value: Any) -> bool:
    return isinstance(value, dict) and "float64" in value


Array = Annotated[Floats, PlainValidator(_unpack_finite), PlainSerializer(_pack)]
ArrayWithGaps = Annotated[Floats, PlainValidator(_unpack), PlainSerializer(_pack)]
AS_ARRAYS = PlainSerializer(lambda arrays: list(map(_pack, arrays)))
"""This stores a named tuple of arrays. Older versions of pydantic do not look inside one."""
