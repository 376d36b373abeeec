"""Plain columns of numbers, for analyses that take a series in any unit."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from hrvmpi.recordings.formats import locate
from hrvmpi.settings.inputs import InputSettings


@dataclass(frozen=True, kw_only=True)
class Series:
    """A plain ``column`` has its ``values``. For ``intervals`` or a ``signal``, call `open_file`."""

    path: str
    kind: Literal["column", "intervals", "signal"]
    values: np.ndarray
    """float64, with NaN for empty cells. Empty unless ``kind`` is "column"."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_series(path: str | Path, settings: InputSettings, scratch: Path) -> Series:
    path = locate(Path(path))
    if path.suffix in (".hea", ".bin", ".raw"):
        return Series(path=str(path), kind="signal", values=np.empty(0))
    return Series(
        path=str(path), kind="column", values=np.load(path) if path.suffix == ".npy" else np.loadtxt(path)
    )
