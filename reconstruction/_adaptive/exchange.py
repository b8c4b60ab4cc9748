"""Dividing a round's budget between candidate settings, by exchanging one portion at a time."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray


class Loss(Protocol):
    """The error to expect from a round that holds so many portions of each candidate."""

    def of(self, portions: NDArray[Any]) -> float: ...

    def with_one_more(self, portions: NDArray[Any]) -> NDArray[Any]:
        """The loss after adding a portion of each candidate in turn."""


def portion_shots(price: NDArray[Any], amount: float, portions: int) -> NDArray[Any]:
    """The shots in a portion of each candidate, if `amount` is to pay for about so many portions."""
    return np.clip(np.floor(amount / portions / price), 1, 1e12)


def exchange(loss: Loss, cost: NDArray[Any], amount: float, passes: int) -> NDArray[Any]:
    """How many portions of each candidate to take, for at most `amount` in all."""

    def filled(portions: NDArray[Any]) -> tuple[NDArray[Any], float]:
        value = loss.of(portions)
        while (affordable := cost <= amount * (1 + 1e-12) - cost @ portions).any():
            after = loss.with_one_more(portions)
            chosen = np.where(affordable, np.log(after / value) / cost, np.inf).argmin()
            portions, value = _changed(portions, chosen, 1), after[chosen]
        return portions, value

    def made_room_for(chosen: int) -> NDArray[Any]:
        portions = _changed(best, chosen, 1)
        while cost @ portions > amount * (1 + 1e-12):
            value, others = loss.of(portions), np.setdiff1d(np.flatnonzero(portions), chosen)
            if not len(others):
                return best
            harm = [np.log(loss.of(_changed(portions, other, -1)) / value) / cost[other] for other in others]
            portions = _changed(portions, others[np.argmin(harm)], -1)
        return portions

    best, least = filled(np.zeros(len(cost)))
    for _ in range(passes):
        before = least
        for taken in np.flatnonzero(best):
            if best[taken] and (trial := filled(_changed(best, taken, -1)))[1] < least:
                best, least = trial
        # Giving up one portion never pays for a dearer one.
        if len(dear := np.flatnonzero((cost > 1.5 * cost.min()) & (cost <= amount))):
            promise = np.log(loss.with_one_more(best)[dear] / least) / cost[dear]
            for chosen in dear[np.argsort(promise)[:passes]]:
                if (trial := filled(made_room_for(chosen)))[1] < least:
                    best, least = trial
        if least > 0.999 * before:
            break
    return best


def topped_up(shots: NDArray[Any], price: NDArray[Any], amount: float) -> NDArray[Any]:
    """Whole shots in about these proportions, which leave less of `amount` than a shot of any of them costs."""
    if not len(shots):
        return shots.astype(np.int64)
    amount *= 1 + 1e-13
    shots = np.clip(np.floor(shots * amount / (shots @ price)), 1, 1e12)
    for place in np.argsort(-price, kind="stable"):
        shots[place] += shots @ price + price[place] <= amount
    cheapest = price.argmin()
    shots[cheapest] += np.clip((amount - shots @ price) // price[cheapest], 0, 1e12 - shots[cheapest])
    return shots.astype(np.int64)


def _changed(portions: NDArray[Any], place: Any, change: int) -> NDArray[Any]:
    portions = portions.copy()
    portions[place] += change
    return portions
