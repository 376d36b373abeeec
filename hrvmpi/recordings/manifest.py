"""Manifests."""

from pathlib import Path
from typing import Any


def is_manifest(path: Path) -> bool:
    return False


def read_manifest(path: Path) -> list[Any]:
    return []
