"""Matplotlib's SVG, made small enough for a page of hundreds of figures."""

import re
from functools import lru_cache

import numpy as np

_STRAIGHT_PATH = re.compile(r'(?<=<path d=")[-MLz\d.\s]*(?=")')
_STROKE = re.compile(r"M([^Mz]*)(z?)")
_INDENT = re.compile(r"(?<=>)\s*\n\s*(?=<)")


def compacted(svg: str) -> str:
    """The same drawing to a tenth of a point. Lines go by steps, which take far fewer digits than places."""
    shortened = _STRAIGHT_PATH.sub(lambda path: "".join(map(_by_steps, _STROKE.finditer(path[0]))), svg)
    return _INDENT.sub("", shortened)


def _by_steps(stroke: re.Match[str]) -> str:
    places = np.rint(10 * np.array(stroke[1].replace("L", "").split(), float)).astype(int).reshape(-1, 2)
    numbers = list(map(_tenths, np.diff(places, axis=0, prepend=0).ravel().tolist()))
    return "M" + "".join(numbers[:2]) + "l" * (len(numbers) > 2) + "".join(numbers[2:]) + stroke[2]


@lru_cache(maxsize=4096)
def _tenths(count: int) -> str:
    """With the sign or space that parts it from the number before."""
    whole, tenth = divmod(abs(count), 10)
    return ("-" if count < 0 else " ") + (f"{whole or ''}.{tenth}" if tenth else str(whole))
