"""How correlation sums are taken and read."""

from dataclasses import dataclass

from hrvmpi.settings.options import Options

NORMS = ("euclidean", "max")


@dataclass(frozen=True, kw_only=True)
class ChaosSettings(Options):
    """Correlation dimension and K2 entropy"""
