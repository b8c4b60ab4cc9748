"""What a program can see of the installed package, through public names and the command line alone.

The JSON files here hold what these functions saw at commit 279396c.
"""

import contextlib
import csv
import dataclasses
import inspect
import io
import json
import shlex
from pathlib import Path

import click
import numpy as np

from ghzsense import circuits, pipelines, reconstruction
from ghzsense.pipelines import Adaptive, adapt, analyze, analyze_all, plan, run, sweep
from ghzsense.pipelines._cli import ghzsense, main

PACKAGES = {"circuits": circuits, "reconstruction": reconstruction, "pipelines": pipelines}
STORED = Path(__file__).with_name("stored")


def command(line):
    """What the command prints with --json."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([*shlex.split(line), "--json"]) == 0, line
    return json.loads(printed.getvalue())


def parameters(function):
    found = []
    for one in inspect.signature(function).parameters.values():
        found.append({"name": one.name, "kind": one.kind.name})
        if one.default is not one.empty:
            found[-1]["default"] = "a function" if callable(one.default) else repr(one.default)
    return found


def fields(kind):
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return list(getattr(kind, "model_fields", getattr(kind, "_fields", ())))


def interface(found):
    """The parameters of a function; those of a class, with its methods and attributes; or the value of a constant."""
    if not callable(found):
        return {"value": list(found)}
    if not inspect.isclass(found):
        return {"parameters": parameters(found)}
    ours = [kind for kind in found.__mro__ if kind.__module__.startswith("ghzsense")]
    names = {name for kind in ours for name in (*vars(kind), *inspect.get_annotations(kind))} | set(fields(found))
    names = sorted(name for name in names if not name.startswith(("_", "model_")))
    methods = [name for name in names if inspect.isroutine(getattr(found, name, None))]
    methods = [name for name in methods if not inspect.ismethoddescriptor(getattr(found, name))]
    return {
        "parameters": [one for one in parameters(found) if not one["name"].startswith("_")],
        "methods": {name: parameters(getattr(found, name)) for name in methods},
        "attributes": [name for name in names if name not in methods],
        "bases": [kind.__name__ for kind in found.__mro__ if kind.__module__ == "builtins"],
    }


def flags(name):
    """How many values each flag of a command takes, and which; and the same for its arguments, by position."""
    found = {}
    parameters = ghzsense.get_command(click.Context(ghzsense), name).params
    arguments = [one for one in parameters if isinstance(one, click.Argument)]
    for one in parameters:
        spellings = [f"argument {arguments.index(one) + 1}"] if one in arguments else [*one.opts, *one.secondary_opts]
        for spelling in spellings:
            found[spelling] = {
                "values": 0 if getattr(one, "is_flag", False) else one.nargs,
                "repeats": one.multiple,
                "required": one.required,
                "choices": [str(choice) for choice in getattr(one.type, "choices", ())],
            }
    return found


def json_types(value, path=""):
    """The types at each place of a JSON value, as {".estimates.ml.tones[].omega": {"float"}, …}."""
    found = {path: {type(value).__name__}}
    if isinstance(value, dict):
        parts = [json_types(part, f"{path}.{key}") for key, part in value.items()]
    else:
        parts = [json_types(part, f"{path}[]") for part in value] if isinstance(value, list) else []
    for part in parts:
        for place, types in part.items():
            found.setdefault(place, set()).update(types)
    return found


def shape(value):
    return {place: " ".join(sorted(types)) for place, types in json_types(json.loads(json.dumps(value))).items()}


def of_result(result):
    seen = {"json": shape(result.to_dict())}
    if hasattr(result, "figures"):
        seen["figures"] = list(result.figures() if callable(result.figures) else result.figures)
    if hasattr(result, "rows"):
        seen["rows"] = shape(result.rows)
    return seen


def of_command(line, *, after=None):
    if after:
        command(after)
    seen = {"json": shape(command(line))}
    if Path("out").is_dir():
        files = sorted(path for path in Path("out").iterdir() if not path.name.startswith("."))
        seen["files"] = [path.name for path in files]
        seen["columns"] = {path.name: csv_columns(path) for path in files if path.suffix == ".csv"}
    return seen


def csv_columns(path):
    return next(csv.reader(line for line in path.read_text("utf-8").splitlines() if not line.startswith("#")))


SMALL = {"qubits": 3, "dephasing": 0.1, "seed": 1}
QUICK = SMALL | {"methods": ["ml"]}
TWIN = {"backend": "fake_manila", "qubits": 3, "alpha": 0.4, "seed": 1, "methods": ["ml"]}
CHAIN = {
    "generator": "0.5 Z0 + 0.5 Z1",
    "interaction": "0.4 X0 X1",
    "observable": "X0",
    "state": "ground",
    "alpha_range": (0.2, 2.0),
    "step": 0.5,
    "points": 16,
    "quadratures": "xy",
    "seed": 1,
}
LOOP = {"qubits": 3, "alpha": 0.7, "alpha_range": (0, 1), "dephasing": 0.05, "total_shots": 300, "rounds": 2}
LOOP_FLAGS = "--qubits 3 --alpha 0.7 --alpha-range 0 1 --total-shots 300 --rounds 2 --seed 1"
DEVICE = "qiskit_ibm_runtime.fake_provider:FakeManilaV2"
SUBMIT = "submit --backend fake_manila --qubits 2 --alpha 0.8 --points 8 --shots 500 --methods ml --seed 1 --out out"
SCAN, SWEEP = STORED / "scan.csv", STORED / "sweep.toml"
SCAN_ARGUMENT, SWEEP_ARGUMENT = shlex.quote(str(SCAN)), shlex.quote(str(SWEEP))

RESULTS = {
    "run": lambda: of_result(run(**SMALL, extend=3)),
    "run with trials": lambda: of_result(run(**QUICK, trials=3)),
    "run on a twin": lambda: of_result(run(**TWIN)),
    "run with a witness": lambda: of_result(run(**QUICK, witness=True, gate_error=0.02)),
    "run with passes and drift": lambda: of_result(run(**QUICK, passes=4, drift=0.1)),
    "run with a Hamiltonian": lambda: of_result(run(**CHAIN)),
    "run with a spin": lambda: of_result(run(qubits=3, t2="50us", spin="NV", alpha="1uT", seed=1, methods=["ml"])),
    "analyze": lambda: of_result(analyze(SCAN, trace="detuning=1.5", methods=["ml", "psd"])),
    "analyze_all": lambda: of_result(analyze_all(SCAN, methods=["ml"], workers=1)),
    "plan": lambda: of_result(plan(qubits=3, alpha_range=(0.9, 1.1), dephasing=0.1, total_shots=3000, points=4)),
    "adapt": lambda: of_result(adapt(**LOOP, seed=1)),
    "sweep": lambda: of_result(sweep(SWEEP, "out", workers=1)),
    "ghzsense run": lambda: of_command("run --qubits 3 --dephasing 0.1 --methods ml --seed 1 --out out"),
    "ghzsense analyze": lambda: of_command(
        f"analyze {SCAN_ARGUMENT} --trace detuning=1.5 --methods ml --qubits 1 --spin NV --total-time 1s --out out"
    ),
    "ghzsense analyze --all": lambda: of_command(f"analyze {SCAN_ARGUMENT} --all --methods ml --workers 1 --out out"),
    "ghzsense analyze --list": lambda: of_command(f"analyze {SCAN_ARGUMENT} --list"),
    "ghzsense plan": lambda: of_command("plan --qubits 4 --t2 50us --spin electron"),
    "ghzsense adapt --trials": lambda: of_command(f"adapt {LOOP_FLAGS} --dephasing 0.05 --trials 2 --out out"),
    "ghzsense adapt --dry-run": lambda: of_command(f"adapt {LOOP_FLAGS} --backend fake_manila --dry-run"),
    "ghzsense adapt on a device": lambda: of_command(f"adapt {LOOP_FLAGS} --backend {DEVICE} --yes --out out"),
    "ghzsense sweep": lambda: of_command(f"sweep {SWEEP_ARGUMENT} --workers 1 --out out"),
    "ghzsense submit --dry-run": lambda: of_command(f"{SUBMIT} --dry-run"),
    "ghzsense submit": lambda: of_command(f"{SUBMIT} --yes"),
    "ghzsense status": lambda: of_command("status out", after=f"{SUBMIT} --yes"),
    "ghzsense collect": lambda: of_command("collect out", after=f"{SUBMIT} --yes"),
}


def samples(**settings):
    found = run(**settings).samples
    return {"t": found.t.tolist(), "real": np.real(found.values).tolist(), "imag": np.imag(found.values).tolist()}


def first_round():
    asked = Adaptive(qubits=3, alpha_range=(0, 1), dephasing=0.05, total_shots=300, rounds=2).ask()
    return {name: [getattr(one, name) for one in asked] for name in ("qubits", "time", "phase", "shots")}


def first_counts():
    adapt(**LOOP, seed=1).save("out")
    with Path("out/samples.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["round"] == "1"]
    return {name: [float(row[name]) for row in rows] for name in ("t", "phase", "shots", "even")}


def later_trials():
    """Later trials keep no samples, so they are seen through the error of an estimator that has a closed form."""
    comparison = run(**SMALL, trials=5, methods=["pencil"]).comparison
    return {"rmse": [comparison.experiment["pencil"].rmse]}


def sweep_errors():
    sweep(SWEEP, "out", workers=1)
    with Path("out/results.csv").open(encoding="utf-8") as file:
        return {"rmse": [float(row["rmse"]) for row in csv.DictReader(file)]}


def simulated():
    noise = circuits.Noise(t1=[80, 60, 90], t2=[50, 20, 70], readout_error=0.01)
    simulation = circuits.simulate(3, 0.2, np.arange(8), noise=noise)
    return {"exact": simulation.exact.tolist(), "values": simulation.sample(500, seed=7).values.tolist()}


NOISY = QUICK | {"gate_error": 0.01, "readout_error": (0.01, 0.02)}
SEEDED = {
    "folded": lambda: samples(**NOISY),
    "full": lambda: samples(**NOISY, route="full"),
    "tree of 20": lambda: samples(**NOISY | {"qubits": 20}, layout="tree"),
    "xy": lambda: samples(**NOISY, quadratures="xy"),
    "ramsey": lambda: samples(**NOISY, probe="ramsey"),
    "collective dephasing": lambda: samples(**QUICK, collective_dephasing=0.1),
    "units": lambda: samples(qubits=3, t1="80us", t2="50us", spin="NV", alpha="1uT", seed=2, methods=["ml"]),
    "synthetic": lambda: samples(qubits=3, backend="synthetic", imperfection=0.1, seed=1, methods=["ml"]),
    "twin": lambda: samples(**TWIN),
    "Hamiltonian": lambda: samples(**CHAIN),
    "noisy Hamiltonian": lambda: samples(**CHAIN, dephasing=0.01),
    "passes and drift": lambda: samples(**QUICK, passes=4, drift=0.1),
    "witness": lambda: {"fidelity": [run(**NOISY, witness=True).fidelity["value"]]},
    "simulate": simulated,
    "settings of a first round": first_round,
    "counts of a first round": first_counts,
    "later trials": later_trials,
    "sweep": sweep_errors,
}
