"""Frozen settings, in seconds and hertz. Each field is also a flag and a TOML key."""

from dataclasses import dataclass

from hrvmpi.settings.chaos import ChaosSettings
from hrvmpi.settings.execution import ExecutionSettings
from hrvmpi.settings.hrv import HrvSettings
from hrvmpi.settings.inputs import InputSettings
from hrvmpi.settings.multifractal import MultifractalSettings
from hrvmpi.settings.species import SpeciesSettings
from hrvmpi.settings.templates import TemplateSettings


@dataclass(frozen=True, kw_only=True)
class Settings(
    InputSettings, TemplateSettings, HrvSettings, ChaosSettings, MultifractalSettings, ExecutionSettings
):
    """Every setting of a run, named as its flag is: ``Settings(species="rabbit", max_dim=12)``."""


GROUPS = (
    InputSettings,
    ExecutionSettings,
    TemplateSettings,
    SpeciesSettings,
    HrvSettings,
    ChaosSettings,
    MultifractalSettings,
)
"""In the order of --help."""
