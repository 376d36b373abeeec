"""A measure's value, or the reason why it has none."""

import math
from typing import NamedTuple


class Estimate(NamedTuple):
    """A number; or NaN, with a reason. A reason holds no figure of the data, so that windows share it."""

    value: float
    reason: str = ""


def undefined(reason: str) -> Estimate:
    return Estimate(math.nan, reason)


NO_VARIATION = undefined("the NN intervals do not vary")
