"""The sensitivity that one simulated trial quotes, against the scatter of 400."""

import math

from ghzsense.pipelines import Experiment, plan, run

SPINS = {"qubits": 20, "spin": "electron"}
EXPERIMENTS = {
    "The first plan above": plan(t2="50us", **SPINS).experiment,
    "One period at 1 µT, T2 = 50 µs, 3 µs of dead time": Experiment(t2="50us", alpha="1uT", dead_time="3us", **SPINS),
    "The same, unentangled": Experiment(probe="ramsey", t2="50us", alpha="1uT", dead_time="3us", **SPINS),
    "The twin of FakeFez at 1 µT, both quadratures": Experiment(
        backend="fake_fez", alpha="1uT", quadratures="xy", **SPINS
    ),
}

print("| 20 electron spins | Quoted (nT/√Hz) | Scatter (nT/√Hz) | Ratio |\n|---|---|---|---|")
for name, experiment in EXPERIMENTS.items():
    result = run(experiment, trials=400, methods=["ml"], seed=0)
    quoted = result.sensitivity
    scatter = result.comparison.experiment["ml"].rmse * 1e6 * math.sqrt(quoted.time) * quoted.field / quoted.alpha
    print(f"| {name} | {1e9 * quoted.field:.3g} | {1e9 * scatter:.3g} | {quoted.field / scatter:.2f} |")
