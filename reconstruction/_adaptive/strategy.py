"""How much of the budget each round gets, and what it aims at."""

import math

import numpy as np

from .._design import Budget
from .candidates import best_use
from .later import later_round
from .opening import opening_round
from .posterior import Posterior
from .sensor import Settings
from .single import single_shot

LOCK, CAP, P1, P2, SEARCH = 14.0, 1.0, 0.5, 1.0, 0.5
SS = 5.5
U=2


def next_round(posterior: Posterior, budget: Budget, spent: float, rounds_left: int | None, rng: np.random.Generator) -> Settings:
    sensor, left = posterior.sensor, budget.total - spent
    on_phase = _on(sensor, budget)
    if rounds_left is None:
        return single_shot(posterior, budget, left, spent < min(SEARCH * budget.total, SS / on_phase if not sensor.time_is_fixed else math.inf), rng)
    lock = LOCK * (1 if sensor.calibrated else 2) / on_phase
    growth = 1.8 * (budget.total * on_phase) ** (1 / rounds_left) / on_phase if not spent else spent * ((budget.total / spent) ** (1 / rounds_left) - 1)
    if rounds_left == 2 and not sensor.calibrated:
        growth = max(growth, U * (budget.total * on_phase) ** (2 / 3) / on_phase - spent)
    amount = left if rounds_left == 1 else math.floor(min(CAP * left / rounds_left, max(growth, lock)))
    if posterior.is_prior:
        return opening_round(sensor, budget, amount, 2 if rounds_left == 1 else P2 if rounds_left == 2 else P1)
    return later_round(posterior, budget, amount, 2 if rounds_left == 1 else P2 if rounds_left == 2 else P1, rng)

import functools
@functools.cache
def _on(sensor, budget):
    return best_use(sensor, budget, sensor.stated)[1]
