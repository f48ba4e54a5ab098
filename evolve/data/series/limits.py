"""These limits cap what is read. Ten years of 5-minute data are 1.05 million rows, or 40 MB."""

from evolve.errors import InputError
from evolve.spec.values import MAX_ROWS

FILE_BYTES = 500 * 2**20
UNPACKED_BYTES = 1000 * 2**20
ROWS = MAX_ROWS
COLUMNS = 2000
SERIES = 1000
CELLS = 100_000_000
STEPS = 5_000_000
YEARS = 200


def enforce(name: str, amount: int, limit: int, unit: str) -> None:
    """Raise InputError if `amount` exceeds `limit`. With a unit of MB, both are given in bytes."""
    if amount > limit:
        scale = 2**20 if unit.startswith("MB") else 1
        raise InputError(
            f"{name} is past the limit of {limit // scale:,} {unit}. "
            "Export a shorter period, or fewer zones or columns."
        )
