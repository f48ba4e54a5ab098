"""The designs that did well in one search, for another to start from."""

from collections.abc import Iterable, Sequence
from itertools import chain, zip_longest
from typing import NamedTuple

from evolve.forecast.candidate import Candidate
from evolve.models.model_file import ModelFile
from evolve.runs.folder import RunFolder
from evolve.spec import Spec, override
from evolve.spec.search import Design

MAX_DESIGNS = 24
FROM_ONE_RUN = 12


class WarmStart(NamedTuple):
    designs: tuple[Design, ...]
    until: str
    """The last time whose load had a say in choosing them."""

    def for_another_series(self) -> "WarmStart":
        """Which stations suit a load says nothing of which suit the next."""
        general = ({k: v for k, v in design.items() if k != "stations"} for design in self.designs)
        return self._replace(designs=tuple(general))


def from_run(folder: RunFolder) -> WarmStart:
    best = [standing.candidate for standing in folder.ranking()[:FROM_ONE_RUN]]
    return WarmStart(_designs(best), folder.searched_until)


def from_ensemble(folder: RunFolder) -> WarmStart:
    team = (folder.summary() or {})["networks"]["ensemble"]
    return WarmStart(_designs(Candidate(**each) for each in team), folder.searched_until)


def for_series(warm_starts: dict[str, WarmStart], name: str | None) -> list[WarmStart]:
    """Its own if it has one, and otherwise those of all the others."""
    for own in (name, ""):
        if own in warm_starts:
            return [warm_starts[own]]
    return [start.for_another_series() for start in warm_starts.values()]


def starting_from(spec: Spec, warm_starts: Sequence[WarmStart]) -> Spec:
    """The warm_starts take turns, so that the best of each comes before the second best of any."""
    if not warm_starts:
        return spec
    in_turn = chain.from_iterable(zip_longest(*(start.designs for start in warm_starts)))
    designs: list[Design] = []
    for design in [*spec.ga.designs, *filter(None, in_turn)]:
        if design not in designs and len(designs) < MAX_DESIGNS:
            designs.append(design)
    until = max(spec.ga.designs_until or "", *(start.until for start in warm_starts))
    return override(spec, {"ga.designs": designs, "ga.designs_until": until})


def from_model(model: ModelFile) -> WarmStart:
    designs = _designs(member.candidate for member in model.members)
    return WarmStart(designs, model.searched_until or model.span.end)


def _designs(candidates: Iterable[Candidate]) -> tuple[Design, ...]:
    return tuple(candidate.design() for candidate in candidates)
