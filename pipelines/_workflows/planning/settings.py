"""The keys of a plan: those of an experiment without a schedule, and the budget."""

from typing import Any

from ..._core import qubit_lists
from ..._features.hamiltonian import HAMILTONIAN_KEYS
from ..._keys import PlanKeys, declared
from ..._settings import Unscheduled, with_backend_named

_CHOSEN_HERE = ("alpha", "step", "periods", "indices", "shots")
_UNPREDICTABLE = ("noise_model", "mitigate", "drift", "pulse_error", *HAMILTONIAN_KEYS)


class PlanSettings(PlanKeys, Unscheduled):  # type: ignore[misc]  # A plan has `points` of its own.
    """What `plan` is given."""

    def _check_schedule(self) -> None:
        if self.overhead and self.dead_time is not None:
            raise ValueError("`overhead` and `dead_time` set the same thing: give only one of them")
        if self.total_shots is not None and self.total_time is not None:
            raise ValueError("give one budget: `total_shots` or `total_time`")

    def sensor(self, time_unit: str | None) -> Unscheduled:
        """The keys that the planned experiment keeps. Its unit may come from the budget alone, and so is stated."""
        kept = {key: value for key, value in self if key not in declared(PlanKeys)}
        return Unscheduled(**kept | {"time_unit": time_unit, "dead_time": self.overhead or self.dead_time})


def read_plan(keys: dict[str, Any]) -> PlanSettings:
    """Check a plan's keys."""
    for key in qubit_lists(keys):
        raise ValueError(f"`{key}` lists a value for each qubit, but the planner takes the qubits as alike: give one.")
    for key in sorted(keys.keys() & {*_CHOSEN_HERE, *_UNPREDICTABLE}):
        reason = "it chooses the schedule for all of `alpha_range`" if key in _CHOSEN_HERE else "it cannot predict that"
        raise ValueError(f"the planner takes no `{key}`: {reason}. Give `{key}` when you run the plan.")
    return PlanSettings(**with_backend_named(keys))
