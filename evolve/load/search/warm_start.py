"""A warm start hands the best designs of one search to the initial population of another."""

from collections.abc import Iterable, Sequence
from itertools import chain, zip_longest
from typing import NamedTuple

from evolve.load.forecast.candidate import Candidate
from evolve.load.model.model_file import ModelFile
from evolve.load.search.folder import RunFolder
from evolve.spec import Spec, override
from evolve.spec.search import Design

MAX_DESIGNS = 24
MAX_DESIGNS_PER_RUN = 12


class WarmStart(NamedTuple):
    designs: tuple[Design, ...]
    until: str
    """This is the time of the last load that influenced the choice of the designs."""

    def for_another_series(self) -> "WarmStart":
        """Drop the designs' weather stations, which suit only the series they were chosen for."""
        general = ({k: v for k, v in design.items() if k != "stations"} for design in self.designs)
        return self._replace(designs=tuple(general))


def from_run(folder: RunFolder) -> WarmStart:
    best = [ranked.candidate for ranked in folder.ranking()[:MAX_DESIGNS_PER_RUN]]
    return WarmStart(_designs(best), folder.searched_until)


def from_ensemble(folder: RunFolder) -> WarmStart:
    ensemble = (folder.summary() or {})["networks"]["ensemble"]
    return WarmStart(_designs(Candidate(**design) for design in ensemble), folder.searched_until)


def for_series(warm_starts: dict[str, WarmStart], name: str | None) -> list[WarmStart]:
    """Return the series' own warm start, or else those of all the other series.

    A warm start under the name "" comes from a run of one series, and serves as any series' own.
    """
    for key in (name, ""):
        if key in warm_starts:
            return [warm_starts[key]]
    return [start.for_another_series() for start in warm_starts.values()]


def with_warm_starts(spec: Spec, warm_starts: Sequence[WarmStart]) -> Spec:
    """Add the warm starts' designs to the settings, up to MAX_DESIGNS distinct designs.

    The designs are interleaved, so that the best of each warm start comes before the second best of
    any.
    """
    if not warm_starts:
        return spec
    interleaved = chain.from_iterable(zip_longest(*(start.designs for start in warm_starts)))
    designs: list[Design] = []
    for design in [*spec.ga.designs, *filter(None, interleaved)]:
        if design not in designs and len(designs) < MAX_DESIGNS:
            designs.append(design)
    until = max(spec.ga.designs_until or "", *(start.until for start in warm_starts))
    return override(spec, {"ga.designs": designs, "ga.designs_until": until})


def from_model(model: ModelFile) -> WarmStart:
    designs = _designs(member.candidate for member in model.members)
    return WarmStart(designs, model.searched_until or model.span.end)


def _designs(candidates: Iterable[Candidate]) -> tuple[Design, ...]:
    return tuple(candidate.design() for candidate in candidates)
