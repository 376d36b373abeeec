"""Checking a hostfile, as each family of launchers fails obscurely on the other's way of writing one."""

import re
from pathlib import Path

from hrvmpi.errors import UsageError

_MPICH_SLOTS = re.compile(r"^[^\s:]+:(\d+)")
_OPEN_MPI_SLOTS = re.compile(r"\sslots\s*=\s*(\d+)")


def count_slots(path: Path, *, open_mpi: bool) -> int:
    """The ranks that a hostfile has room for. A host that does not say counts as one."""
    try:
        lines = [line.partition("#")[0].strip() for line in path.read_text(errors="replace").splitlines()]
    except OSError as error:
        raise UsageError(f"{path}: it cannot be read ({error.strerror}). Check --hostfile.") from None
    own, foreign = (_OPEN_MPI_SLOTS, _MPICH_SLOTS) if open_mpi else (_MPICH_SLOTS, _OPEN_MPI_SLOTS)
    example = "`node1 slots=4`" if open_mpi else "`node1:4`"
    slots = 0
    for line in filter(None, lines):
        if foreign.search(line):
            family = "Open MPI" if open_mpi else "MPICH"
            raise UsageError(f"{path}: {family} cannot read the line {line!r}. Write lines like {example}.")
        slots += int(found[1]) if (found := own.search(line)) else 1
    if not slots:
        raise UsageError(f"{path}: it names no host with a slot. Write lines like {example}.")
    return slots
