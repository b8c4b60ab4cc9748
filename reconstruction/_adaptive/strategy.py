"""How much of the budget each round gets, what it aims at, and when to stop."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._design import Budget
from .posterior import Posterior
from .rounds import later_round, opening_round
from .sensor import Circuits, Sensor
from .shots import BestShot, best_shot, candidates, locked_shot, single_shot

# Amounts are counted in Σ V² at the best setting, which is the information on the phase of its fringe.
_TO_FIND_THE_FRINGE = 20.0
_TO_TEST_THE_OFFSET = 0.006  # Of the budget. Long times alone cannot tell an offset from a change of α.
# A round minimises the mean of |error|^power. Wrong fringes are cheap to rule out later, so early ones mind them less.
_POWERS = {1: 2.0, 2: 0.7}
_EARLY_POWER = 0.2
MOST_SINGLE_SHOTS = 100_000


@dataclass(frozen=True)
class Strategy:
    """Spends a sensor's budget in so many rounds, or shot by shot, until α has the standard deviation `target`."""

    sensor: Sensor
    rounds: int | None
    target: float | None = None

    def __post_init__(self) -> None:
        name = f"`total_{self.budget.unit}`"
        if self.best.visibility < 1e-6:
            raise ValueError("the noise leaves no probe a signal to measure. Use fewer qubits, or a shorter time.")
        if self.budget.total < self.least_price:
            raise ValueError(
                f"{name} = {self.budget.total:g} pays for no shot: the cheapest takes {self.least_price:g}."
            )
        shots = self.budget.total / self.best.price
        if shots > (1e12 if self.rounds else math.inf if self.target else MOST_SINGLE_SHOTS):
            raise ValueError(
                f"{name} pays for about {shots:.3g} shots. The limit is 1e12, and {MOST_SINGLE_SHOTS:,} shot by shot: "
                "lower it, or give `rounds`."
            )

    @property
    def budget(self) -> Budget:
        return self.sensor.budget

    @cached_property
    def best(self) -> BestShot:
        """The best shot, if the sensor is as stated."""
        return best_shot(self.sensor, self.sensor.stated)

    @cached_property
    def least_price(self) -> float:
        """The price of the cheapest shot."""
        cheapest = candidates(self.sensor, self.sensor.stated, 0, math.inf)
        return float(self.sensor.price(*cheapest).min())

    def bound(self, spent: float) -> float:
        """The least standard deviation of an unbiased estimate of α that this much of the budget allows."""
        return 1 / math.sqrt(max(spent * self.best.information, 1e-300))

    def has_ended(self, spent: float, done: int) -> bool:
        """Whether the rounds or the budget are used up."""
        left = self.budget.total - spent
        return done == (self.rounds or MOST_SINGLE_SHOTS) or left < max(self.least_price, 1e-9 * self.budget.total)

    def next_round(self, posterior: Posterior, spent: float, done: int, rng: np.random.Generator) -> Circuits | None:
        """What to measure after `done` rounds, or None at the end."""
        if self.has_ended(spent, done) or (self.target and done and posterior.marginal().stderr <= self.target):
            return None
        left = self.budget.total - spent
        if self.rounds is None:
            locked = locked_shot(posterior, self.best, rng) if left >= self.best.price else None
            return locked or single_shot(posterior, left, spent < self._search_budget, rng)
        rounds = self.rounds - done
        if self.target and (needed := self._needed(posterior, rng) * (2 if rounds == 1 else 1.2)) < left:
            # The last round is kept in reserve, in case the one before it falls short.
            left, rounds = needed, max(rounds - 1, 1) if done else rounds
        amount, power = (
            min(max(self._share(spent, left, rounds), self.least_price), left),
            _POWERS.get(rounds, _EARLY_POWER),
        )
        if posterior.is_prior:
            return self._opening(amount, power)
        return later_round(posterior, amount, power, rng)

    def _opening(self, amount: float, power: float) -> Circuits:
        """The first round. Where the budget allows, it also tests a calibration's claim that there is no offset."""
        sensor, best = self.sensor, self.best
        each = int(min(_TO_TEST_THE_OFFSET * self.budget.total, amount / 4) / best.price / 2)
        if not sensor.calibrated or sensor.time_is_fixed or sensor.random_phase or each < 8:
            return opening_round(sensor, amount, power)
        probes, times = candidates(sensor, sensor.stated, 0, math.inf)
        probe, time = np.full(2, best.probe), np.full(2, times[probes == best.probe].min())
        phase = (np.array([0.5, 1.5]) * math.pi - sensor.gain(probe, time) * sum(sensor.alpha_range) / 2) % math.tau
        amount -= each * float(sensor.price(probe, time).sum())
        test = Circuits(probe, time, phase, np.full(2, each))
        return Circuits.joined([opening_round(sensor, amount, power), test])

    @cached_property
    def _unit_cost(self) -> float:
        """The part of the budget that buys Σ V² = 1."""
        return self.best.price / self.best.visibility**2

    @cached_property
    def _search_budget(self) -> float:
        """How long single shots seek information, which finds the fringe sooner than the variance does."""
        fringes = self.sensor.width * self.best.gain / math.tau
        return min(self.budget.total / 2, 4 * self._unit_cost + 3 * math.log1p(fringes) * self.best.price)

    def _share(self, spent: float, left: float, rounds: int) -> float:
        """Early shots are worth about half of later ones, but too few of them leave the later ones off the slope.

        The best balance makes the rounds grow geometrically, from one that is just enough to find the fringe.
        """
        if rounds == 1:
            return left
        total = (spent + left) / self._unit_cost
        reached = (
            spent / self._unit_cost * (total * self._unit_cost / spent) ** (1 / rounds)
            if spent
            else 1.8 * total ** (1 / rounds)
        )
        if rounds == 2 and not self.sensor.calibrated:  # The last round also needs to know how steep its slope is.
            reached = max(reached, 1.6 * total ** (2 / 3))
        least = _TO_FIND_THE_FRINGE * (1 if self.sensor.calibrated else 2) * self._unit_cost
        share = min(max(reached * self._unit_cost - spent, least), left / rounds * (1 if spent else 1.25))
        return share if self.budget.unit == "time" else round(share)

    def _needed(self, posterior: Posterior, rng: np.random.Generator) -> float:
        """What it should take to reach the target from here."""
        assert self.target is not None
        best = best_shot(self.sensor, np.median(posterior.draw(32, rng), axis=1, keepdims=True))
        best = self.best if posterior.is_prior else best
        missing = (self.target**-2 - posterior.marginal().stderr ** -2) / best.information
        return max(missing, _TO_FIND_THE_FRINGE / 2 * self._unit_cost)
