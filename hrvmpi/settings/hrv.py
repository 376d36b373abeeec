"""How intervals are cleaned, windowed and measured."""

from dataclasses import dataclass

from hrvmpi.settings.species import SpeciesSettings


@dataclass(frozen=True, kw_only=True)
class HrvSettings(SpeciesSettings):
    """Intervals and HRV"""
