"""A model file of an older format becomes a current one here, before anything else sees it.

Such a model keeps all that it has learned, but follows today's rules. Files of one format differ
among themselves, so the keys that are present decide what is done.
"""

from typing import Any

from evolve.data.tables.units import SO_FAR
from evolve.spec.older_formats import data_options, without_editions

FORMAT = 7


def migrate(stored: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a model of one series, or the shared fields of a fleet's."""
    if stored["format"] >= 6:  # later formats only added fields
        return stored | {"format": FORMAT}
    current = stored | {"format": FORMAT, "data": data_options(stored["data"])}
    return _fleet(current) if "series" in current else _series(without_editions(current))


def _series(model: dict[str, Any]) -> dict[str, Any]:
    model.pop("fits_are_final", None)
    for member in model["members"]:
        if "network" in member:
            member["networks"] = [member.pop("network")]
    low, high = model["ranges"]["load"]
    if model["data"].get("zeros", "auto") == "auto" and low <= 0:  # once left to each day's data
        model["data"]["zeros"] = "keep"
    radiation = [name for name, role in model["roles"].items() if role == "radiation"]
    weather_units = model["data"].get("weather_units", {})
    if weather_units.get("radiation") == "W/m²" and any(
        model["ranges"][n][1] > 1500 for n in radiation
    ):
        weather_units["radiation"] = SO_FAR.name  # no hour is that sunny, but a day's sum is
    learner, rmse = model.setdefault("learner", {}), model["validation"].get("rmse")
    if not learner.pop("as_issued", False) and rmse and not model["schedule"]["step"].get("months"):
        learner["leap"] = max(0.3, 12 * rmse / ((abs(low) + abs(high)) / 2 or 1))
    return model


def _fleet(fleet: dict[str, Any]) -> dict[str, Any]:
    """Format 2 stored neither a total that failed nor a total's patterns."""
    total, names = fleet.get("total"), list(fleet["series"])
    if total is None and fleet.get("without_model", [])[-1:] == ["total"]:
        total = {"name": "total", "parts": names}
    if total and not total.get("patterns") and {*total["parts"], total["name"]} >= set(names):
        total = total | {"patterns": ["*"]}
    return fleet | {"total": total}
