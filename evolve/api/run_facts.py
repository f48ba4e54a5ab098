"""These functions sum up each kind of run in a few lines, for a notebook."""

from collections.abc import Callable
from pathlib import Path

from evolve.errors import counted, listing
from evolve.load.evaluation import verdict
from evolve.load.fleet import verdict as fleet_verdict
from evolve.load.fleet.folder import FleetFolder
from evolve.load.fleet.summary import summarise_fleet
from evolve.load.outlook import verdict as outlook_verdict
from evolve.load.search.folder import RunFolder
from evolve.spec import RunKind
from evolve.tuning import results
from evolve.tuning.folder import TuningFolder

Facts = list[tuple[str, object]]


def _search_facts(folder: RunFolder) -> Facts:
    state = "finished" if folder.summary() else "unfinished"
    sizes = counted(len(folder.generations()), "generation"), counted(len(folder.trials()), "trial")
    facts: Facts = [("Data", folder.record.data.name), ("Search", listing([*sizes, state]))]
    return facts + [("Best design", each.candidate.describe()) for each in folder.ranking()[:1]]


def _series_facts(path: Path) -> Facts:
    facts = _search_facts(folder := RunFolder(path))
    if summary := folder.summary():
        result = verdict.build_verdict(folder, summary)
        facts += [("Verdict", result.choice), ("Test", result.errors)]
    return facts


def _outlook_facts(path: Path) -> Facts:
    facts = _search_facts(folder := RunFolder(path))
    if summary := folder.summary():
        facts.append(("Outlook", " ".join(outlook_verdict.findings(folder, summary))))
    return facts


def _fleet_facts(path: Path) -> Facts:
    summary = summarise_fleet(fleet := FleetFolder(path))
    return [
        ("Series", listing(fleet.searchable)),
        ("Verdict", " ".join(fleet_verdict.findings(fleet, summary))),
    ]


def _tuning_facts(path: Path) -> Facts:
    summary = results.summary(TuningFolder(path))
    facts: Facts = [
        ("Objective", f"{summary['objective']} ({listing(summary['directions'])})"),
        ("Trials", f"{summary['trials']:,}, of which {summary['failed']:,} failed"),
        ("Stopped by", summary["stop_reason"] or "nothing yet"),
    ]
    if summary["best"]:
        facts += [("Best value", summary["value"]), ("Best", results.describe(summary["best"]))]
    return facts


FACTS: dict[RunKind, Callable[[Path], Facts]] = {
    RunKind.SERIES: _series_facts,
    RunKind.OUTLOOK: _outlook_facts,
    RunKind.FLEET: _fleet_facts,
    RunKind.TUNING: _tuning_facts,
}
