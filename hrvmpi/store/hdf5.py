"""Datasets and attributes through h5py's low-level interface.

A subject has hundreds of small datasets, and h5py's own objects take several times longer to make them
than a half-hour record takes to analyse.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5p, h5s, h5t

from hrvmpi.store.layout import storable

_TEXT = h5py.string_dtype()
_LINKS = h5p.create(h5p.LINK_CREATE)
_LINKS.set_create_intermediate_group(True)
_LINKS.set_char_encoding(h5t.CSET_UTF8)


def _creation(chunk: tuple[int, ...] = ()) -> Any:
    properties = h5p.create(h5p.DATASET_CREATE)
    properties.set_obj_track_times(False)
    if chunk:
        properties.set_chunk(chunk)
        properties.set_fill_time(h5d.FILL_TIME_NEVER)
    return properties


_WHOLE = _creation()


@cache
def _types(dtype: np.dtype) -> tuple[Any, Any]:
    """The type in the file, and in memory."""
    dtype = _TEXT if dtype.kind == "O" else dtype
    return h5t.py_create(dtype, logical=True), h5t.py_create(dtype)


def _with_utf8(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind not in "UO":
        return np.asarray(array, order="C")
    return np.array([storable(str(text)) for text in array.ravel()], _TEXT).reshape(array.shape)


def create_whole(file: h5py.File, path: str, array: np.ndarray) -> Any:
    array = _with_utf8(array)
    stored, held = _types(array.dtype)
    dataset = h5d.create(file.id, path.encode(), stored, h5s.create_simple(array.shape), _WHOLE, _LINKS)
    dataset.write(h5s.ALL, h5s.ALL, array, held)
    return dataset


def create_growing(file: h5py.File, path: str, dtype: np.dtype, chunk: tuple[int, ...]) -> Any:
    space = h5s.create_simple((0, *chunk[1:]), (h5s.UNLIMITED, *chunk[1:]))
    return h5d.create(file.id, path.encode(), _types(dtype)[0], space, _creation(chunk), _LINKS)


def open_dataset(file: h5py.File, path: str) -> Any:
    return h5d.open(file.id, path.encode())


def _selection(dataset: Any, start: int, rows: np.ndarray) -> tuple[Any, Any, np.ndarray, Any]:
    space = dataset.get_space()
    space.select_hyperslab((start, *[0] * (rows.ndim - 1)), rows.shape)
    return h5s.create_simple(rows.shape), space, rows, _types(rows.dtype)[1]


def extend(dataset: Any, start: int, rows: np.ndarray) -> None:
    """Add C-contiguous ``rows`` to a dataset that has ``start`` of them."""
    dataset.set_extent((start + len(rows), *rows.shape[1:]))
    dataset.write(*_selection(dataset, start, rows))


def read_into(dataset: Any, start: int, rows: np.ndarray) -> None:
    dataset.read(*_selection(dataset, start, rows))


def read_any(dataset: h5py.Dataset, rows: Any = ()) -> np.ndarray:
    """With text as ``str``."""
    return np.array(dataset.asstr()[rows], str) if dataset.dtype.kind == "O" else np.asarray(dataset[rows])


def set_attributes(target: Any, attrs: Mapping[str, Any]) -> None:
    """An empty list counts as one of texts."""
    for name, value in attrs.items():
        array = _with_utf8(
            np.asarray(value, object if isinstance(value, list | tuple) and not value else None)
        )
        stored, held = _types(array.dtype)
        if h5a.exists(target, name.encode()):
            h5a.delete(target, name.encode())
        h5a.create(target, name.encode(), stored, h5s.create_simple(array.shape)).write(array, held)
