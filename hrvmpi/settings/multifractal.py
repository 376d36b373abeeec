"""How local exponents and their spectrum are estimated."""

from dataclasses import dataclass

from hrvmpi.settings.options import Options


@dataclass(frozen=True, kw_only=True)
class MultifractalSettings(Options):
    """Singularity spectrum"""
