"""A search of many series, finished or not."""

from pathlib import Path
from typing import Any

import pandas as pd

from evolve.api.run import Run, require_one_choice
from evolve.evaluation import fleet_summary
from evolve.models.model import Model
from evolve.runs.fleet_folder import FleetFolder


class FleetRun(Run):
    """What only a single run has, such as `top`, is asked of one of its `runs`."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        FleetFolder(self.path)

    @property
    def runs(self) -> dict[str, Run]:
        """By series, but for those that could not be read."""
        fleet = FleetFolder(self.path)
        return {name: Run(fleet.run(name).path) for name in fleet.searchable}

    @property
    def summary(self) -> dict[str, Any]:
        """`series` holds the rows of summary.csv, and `total` what reconciling did."""
        found = fleet_summary.of(FleetFolder(self.path))
        return {"series": found.table.to_dict("records"), "total": found.total}

    @property
    def backtest(self) -> pd.DataFrame:
        fleet = FleetFolder(self.path)
        tables = {name: fleet.run(name).backtest() for name in fleet.searchable}
        return pd.concat(tables, names=["series"]).reset_index(level=0).reset_index(drop=True)

    def pick(self, rank: int = 1, *, ensemble: bool = False, jobs: int | None = None) -> Model:
        """One model, with each series' network of that rank or its ensemble."""
        from evolve.evaluation import fleet_picking
        from evolve.workers import pool

        require_one_choice(rank, ensemble)
        with pool.started(jobs) as shared:
            return fleet_picking.deployable(
                FleetFolder(self.path), None if ensemble else rank, shared
            )

    def report(self) -> Path:
        """Write summary.csv and report.html again. Each of its `runs` draws its own plots."""
        from evolve.report import fleet_page

        return fleet_page.write(FleetFolder(self.path))
