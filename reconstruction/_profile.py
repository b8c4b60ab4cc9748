"""The search for an end of a profile interval: how far one parameter can move, with all the others refitted."""

import math
from collections.abc import Callable

MAX_STEPS = 40


def profile_end(
    share_at: Callable[[float], float], start: float, limit: float, step: float, stride: float, tolerance: float
) -> float:
    """Go from `start` towards `limit`, to where the samples begin to reject the parameter's value.

    Args:
        share_at: For a value, the root of its rise in deviance, as a share of that at the interval's end. It is close
            to linear in the value, which is what lets a few steps do.
        step: The first distance to try.
        stride: The longest further step, until the distance itself is longer.
        tolerance: How near to 1 a share must be for the end to be interpolated from it.

    Returns:
        The value at which the share is 1, or `limit` if it stays below that.
    """
    side, room = math.copysign(1.0, limit - start), abs(limit - start)
    near, near_share, far, far_share = 0.0, 0.0, math.inf, math.inf
    distance = min(step, room)
    for _ in range(MAX_STEPS if room else 0):
        share = share_at(start + side * distance)
        if abs(share - 1) < tolerance:
            far = distance / share
            break
        if share > 1:
            far, far_share = distance, share
        elif distance == room:
            break
        else:
            near, near_share = distance, share
        if far < math.inf:
            distance = near + (far - near) * min(max((1 - near_share) / (far_share - near_share), 0.05), 0.95)
        else:
            distance = min(distance / max(share, 1 / 3), distance + max(stride, distance / 2), room)
    return start + side * far if far < room else limit
