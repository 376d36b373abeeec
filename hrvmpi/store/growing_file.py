"""A new HDF5 file whose disk space is claimed before HDF5 needs it.

HDF5 does not survive a failed write: it can lose the error, or crash when the file is closed. So the file
is lengthened first, and a full disk shows as an ordinary OSError while HDF5 can still finish what it began.
"""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

_METADATA_CACHE_BYTES = 1 << 19
_SPARE_BYTES = 1 << 19
"""For what HDF5 adds to the data: headers, indexes and the rest of a chunk."""
_STEP_BYTES = 1 << 19
_UNSYNCED_BYTES = 1 << 22


class GrowingFile:
    def __init__(self, path: Path) -> None:
        with ExitStack() as stack:
            self.h5 = stack.enter_context(
                h5py.File(path, "x", locking=False, rdcc_nbytes=0, libver=("v108", "v110"))
            )
            self._raw = stack.enter_context(path.open("r+b", buffering=0))
            self._claimed = self._sent = 0
            self.claim()
            self._open = stack.pop_all()
        cache = self.h5.id.get_mdc_config()  # left alone, it grows with the file to hundreds of megabytes
        cache.set_initial_size = True
        cache.min_size = cache.initial_size = cache.max_size = _METADATA_CACHE_BYTES
        self.h5.id.set_mdc_config(cache)

    def claim(self, *values: Any) -> None:
        """Make room on the disk for ``values``, which are about to be written."""
        needed = self.h5.id.get_filesize() + _SPARE_BYTES + sum(map(_stored_bytes, values))
        if needed > self._claimed:
            start, stop = self._raw.seek(0, os.SEEK_END), needed + _STEP_BYTES
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(self._raw.fileno(), start, stop - start)
            else:
                while (missing := stop - self._raw.tell()) > 0:
                    self._raw.write(bytes(min(missing, _STEP_BYTES)))
            self._claimed = stop
            self._send_on()

    def _send_on(self) -> None:
        """Have the system start writing now, so that the final sync does not keep all ranks waiting."""
        fresh = self.h5.id.get_filesize() - self._sent
        if fresh >= _UNSYNCED_BYTES and hasattr(os, "posix_fadvise"):
            os.posix_fadvise(self._raw.fileno(), self._sent, fresh, os.POSIX_FADV_DONTNEED)
            self._sent += fresh

    def close(self) -> None:
        """Give back the room that was not used. A second call does nothing."""
        with self._open:
            if self.h5:
                self.h5.flush()
                size = self.h5.id.get_filesize()
                self.h5.close()
                self._raw.truncate(min(size, self._raw.seek(0, os.SEEK_END)))


def _stored_bytes(value: Any) -> int:
    """At most. Each text also takes a reference and an entry in a heap."""
    array = np.asarray(value)
    return array.astype(str).nbytes + 48 * array.size if array.dtype.kind in "UO" else array.nbytes
