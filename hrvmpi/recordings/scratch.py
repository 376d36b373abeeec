"""Binary copies of files that cannot be read from the middle."""

import tempfile
from typing import IO

from hrvmpi.recordings.reading import SCRATCH_SUFFIX, Reading


def scratch_file(reading: Reading) -> IO[bytes]:
    """A new file in the scratch folder. Whoever owns the folder removes it."""
    try:
        reading.scratch.mkdir(parents=True, exist_ok=True)
        return tempfile.NamedTemporaryFile(
            dir=reading.scratch.absolute(), suffix=SCRATCH_SUFFIX, delete=False
        )
    except OSError as problem:
        raise reading.error(
            f"its binary copy cannot be written in {reading.scratch}: {problem.strerror}."
        ) from None
