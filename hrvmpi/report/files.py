"""Files that are handed to the user: safely named, and whole or not at all."""

import re
import unicodedata
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from hrvmpi.errors import HrvmpiError

_LONGEST_STEM = 48  # characters, of up to four bytes each
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the name ``path`` when the body ends well. Its folder is made if need be."""
    temporary = path.with_name(f".hrvmpi-{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("xb") as file:
            yield file
        temporary.replace(path)
    except OSError as error:
        raise HrvmpiError(
            f"{path}: it cannot be written ({error.strerror or error}). Name an output elsewhere."
        ) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """For each name, a stem that any system takes and that no other has, even where case is ignored."""
    stems: dict[str, str] = {}
    taken: set[str] = set()
    for name in sorted(names, key=lambda name: _stem(name) != name):  # a name that is fit keeps its stem
        stem, number = _stem(name), 1
        while stem.casefold() in taken:
            number += 1
            stem = f"{_stem(name)}-{number}"
        taken.add(stem.casefold())
        stems[name] = stem
    return stems


def _stem(name: str) -> str:
    stem = re.sub(r"[^\w-]|^-", "_", unicodedata.normalize("NFC", name))[:_LONGEST_STEM]
    return stem + "_" if not stem or _WINDOWS_DEVICE.fullmatch(stem) else stem
