"""The strategies by name."""

from collections.abc import Iterator

from hrvmpi.parallel.blocks import Feed, Outcome
from hrvmpi.parallel.strategies.mpcc import mpcc
from hrvmpi.parallel.strategies.nds import nds
from hrvmpi.parallel.strategies.ordered import ordered
from hrvmpi.parallel.strategies.rotf import rotf
from hrvmpi.parallel.strategies.tds import tds
from hrvmpi.parallel.team import Team
from hrvmpi.settings.execution import ExecutionSettings

_STRATEGIES = {"ordered": ordered, "rotf": rotf, "mpcc": mpcc, "nds": nds, "tds": tds}


def schedule(team: Team, feed: Feed, settings: ExecutionSettings) -> Iterator[Outcome]:
    return _STRATEGIES[settings.strategy](team, feed, settings)
