"""The migration of what a tuning of format 1 stored."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from evolve.ga import ancestry
from evolve.ga.method import Origin
from evolve.tuning.trial import Trial


def migrate_record(stored: dict[str, Any]) -> dict[str, Any]:
    if stored["format"] >= 2 or not isinstance(space := stored.get("space"), dict):
        return stored
    space = {n: {k: v for k, v in each.items() if k != "steps"} for n, each in space.items()}
    return stored | {"names": list(space), "space": space, "fingerprints": {}}


def migrate_trials(
    trials: Sequence[Trial], space: Mapping[str, Mapping[str, Any]], path: Path
) -> list[Trial]:
    """Give each older trial its ancestry, and a point that holds its ranges' numbers."""
    if all(trial.origin is not Origin.UNKNOWN for trial in trials):
        return list(trials)
    members = {new.id: new for each in ancestry.read_ancestry(path) for new in each.newcomers}

    def migrated(trial: Trial) -> Trial:
        pairs = zip(space.items(), trial.point, strict=True)
        point = (at if "choices" in each else trial.parameters[name] for (name, each), at in pairs)
        changes: dict[str, Any] = {"point": tuple(point)}
        if member := members.get(trial.id):
            changes |= {name: getattr(member, name) for name in ("origin", "parents", "flipped")}
        return trial.model_copy(update=changes)

    return [migrated(trial) if trial.origin is Origin.UNKNOWN else trial for trial in trials]
