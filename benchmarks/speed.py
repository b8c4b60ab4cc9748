"""The CPU time, wall time and peak memory of ordinary jobs, here and in a release, in one run. All data are simulated.

    python benchmarks/speed.py [RELEASE_PYTHON] [--only TEXT]... [--rounds N] [--list]

Without a release it times this installation alone: `--only readme` gives the table of the README's commands. To make
the environment of a release, in a clone:

    git worktree add ../ghzsense-release 279396c
    python -m venv ../ghzsense-release/.venv
    ../ghzsense-release/.venv/bin/pip install '../ghzsense-release[ibm]'
    python benchmarks/speed.py ../ghzsense-release/.venv/bin/python

CPU time includes child processes, and memory is that of the largest process. The last column is the largest difference
between the two installations' estimates, in units of the release's standard error. Needs a POSIX system.
"""

import argparse
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

DATA = Path(__file__).resolve().parents[1] / "data"


@dataclass(frozen=True)
class Case:
    """One job: a command, or Python code. It runs in a folder of its own, which holds a copy of data/.

    Attributes:
        command: What follows `ghzsense`. Unless it has --json, it runs once more with that flag, for its estimates.
        code: Python, of which only the statements are timed and not the start of the process. It may leave pairs of
            a value and its standard error in a list named `estimates`.
        setup: Python that runs before `code` in the same process, and is not timed.
        write: Writes the job's input files into the folder.
        before: A command that runs first in the same folder, and is not timed.
        cold: Whether the cache of compiled code is empty.
        compare: Whether to compare the estimates. Turn it off where another case does, to save the second run.
        released: Whether the release can run the job.
    """

    name: str
    command: str = ""
    code: str = ""
    setup: str = ""
    write: Callable[[Path], object] | None = None
    before: str = ""
    cold: bool = False
    compare: bool = True
    released: bool = True


def write_sweep(folder: Path) -> None:
    """The sweep of sweeps.py, with a third of its trials."""
    (folder / "sweep.toml").write_text(
        "intervals = false\n[experiment]\ntrials = 1000\nreadout_error = 0.002\nseed = 1\n"
        "[grid]\nqubits = [5, 10, 30, 50]\ndephasing = [0.02, 0.05]\n"
    )


def write_chain(qubits: int, more: str, folder: Path) -> None:
    """The Ising chain of data/, with so many spins and more keys."""
    operators = {
        "generator": " + ".join(f"0.5 Z{qubit}" for qubit in range(qubits)),
        "interaction": " + ".join(f"0.4 X{qubit} X{qubit + 1}" for qubit in range(qubits - 1)),
    }
    kept = [
        line
        for line in (DATA / "ising-chain.toml").read_text("utf-8").splitlines()
        if not line.startswith(tuple(operators))
    ]
    lines = [*kept, *(f'{key} = "{text}"' for key, text in operators.items()), more]
    (folder / "chain.toml").write_text("\n".join(lines), "utf-8")


def write_traces(count: int, folder: Path) -> None:
    """A long table of damped fringes, each of 50 points with 1,000 shots."""
    t, omegas = np.linspace(0, 10, 50), np.linspace(1, 6, count)
    counts = np.random.default_rng(1).binomial(1000, 0.5 + 0.45 * np.exp(-t / 8) * np.cos(np.outer(omegas, t)))
    rows = np.column_stack([np.repeat(omegas, len(t)), np.tile(t, count), counts.ravel(), np.full(counts.size, 1000)])
    write_table(folder, "detuning,delay_us,counts,shots", rows)


def write_fringes(rows: int, columns: int, folder: Path) -> None:
    """A table of one time and so many noisy fringes, of about five periods each."""
    t = np.linspace(0, 10, rows)[:, np.newaxis]
    values = np.random.default_rng(0).normal(np.exp(-t / 8) * np.cos(3 * t + 1), 0.1, (rows, columns))
    write_table(folder, "time_us," + ",".join(f"signal{column}" for column in range(columns)), np.hstack([t, values]))


def write_three_tones(folder: Path) -> None:
    """A trace of 2,000 rows."""
    t, tones = np.linspace(0, 20, 2000), ((0.5, 3.1, 0, 15), (0.3, 7.7, 1, 20), (0.2, 12.4, 2, 12))
    signal = sum(size * np.exp(-t / decay) * np.cos(omega * t + phase) for size, omega, phase, decay in tones)
    write_table(folder, "t,value", np.column_stack([t, np.random.default_rng(0).normal(signal, 0.05)]))


def write_stamped(folder: Path) -> None:
    """A fringe of 20,000 rows, each with the second at which it was taken."""
    write_fringes(20_000, 1, folder)
    lines = (folder / "table.csv").read_text().splitlines()
    stamps = ["timestamp", *(np.datetime64("2026-01-01T00:00:00") + np.arange(len(lines) - 1)).astype(str)]
    (folder / "table.csv").write_text("".join(f"{stamp},{line}\n" for stamp, line in zip(stamps, lines, strict=True)))


def write_table(folder: Path, header: str, rows: np.ndarray) -> None:
    np.savetxt(folder / "table.csv", rows, fmt="%.7g", delimiter=",", header=header, comments="")


def fits(name: str, rows: int, traces: int, keywords: str = "", omega: float = 3.0) -> Case:
    """`estimate` on so many noisy fringes. Another one first loads the compiled code."""
    setup = (
        "import numpy as np; from ghzsense.reconstruction import estimate\n"
        f"t = np.linspace(0, 10, {rows}); signal = np.exp(-t / 8) * np.cos({omega} * t + 1)\n"
        f"traces = np.random.default_rng(0).normal(signal, 0.1, ({traces}, {rows})); estimate(t[:50], np.cos(t[:50]))"
    )
    code = f"found = [estimate(t, values, {keywords}) for values in traces]\n"
    return Case(name, setup=setup, code=code + "estimates = [(one.omega, one.stderr) for one in found if one.stderr]")


def reading(name: str, write: Callable[[Path], object]) -> Case:
    """The reading of a table with no fit, after that of a small one has loaded the readers."""
    setup = "from ghzsense.pipelines import list_traces; list_traces('data/example-run/samples.csv')"
    return Case(name, setup=setup, code="list_traces('table.csv')", write=write)


ALL = "analyze table.csv --all --workers 1"
ANALYZE = "analyze data/example-run/samples.csv --qubits 50"
RUN = "run --qubits 50 --t2 20us --alpha 3uT --spin NV --readout-error 0.002 --trials 100 --out my-run --seed 1"
ADAPT = "adapt --qubits 10 --t2 60us --alpha 0.7MHz --alpha-range 0MHz 1MHz --total-shots 1000 --seed 1"

CASES = [
    Case("readme plan", "plan --qubits 20 --t2 50us --spin electron"),
    Case("readme run", RUN),
    Case("readme analyze", ANALYZE),
    Case("readme twin of 20 qubits", "run --backend fake_fez --qubits 20 --alpha 16kHz --seed 1"),
    Case("readme adapt", ADAPT),
    Case("readme Ising chain of 4", "run data/ising-chain.toml"),
    Case("readme demo", "run data/noisy-50.toml --out demo"),
    Case("empty cache: analyze", ANALYZE, cold=True),
    Case("empty cache: run", RUN, cold=True),
    Case("Ising chain of 10", "run chain.toml --json", write=partial(write_chain, 10, "")),
    Case("Ising chain of 12", "run chain.toml --json", write=partial(write_chain, 12, "")),
    Case("dephased Ising chain of 10", "run chain.toml --json", write=partial(write_chain, 10, "dephasing = 0.01")),
    Case("help", "--help", compare=False),
    Case("adapt, 200 trials", f"{ADAPT} --trials 200 --json"),
    Case("sweep of 8 cells", "sweep sweep.toml --out sweep --json", write=write_sweep),
    Case("empty cache: sweep", "sweep sweep.toml --out sweep --json", write=write_sweep, cold=True),
    Case("paper, resumed", "paper --trials 5 --out paper --json", before="paper --trials 5 --out paper"),
    Case("10,000 trials", "run --trials 10000 --dephasing 0.05 --seed 1 --json"),
    Case("500 traces: table", ALL, write=partial(write_traces, 500), compare=False),
    Case("500 traces: JSON", f"{ALL} --json", write=partial(write_traces, 500)),
    Case("5,000 traces: table", ALL, write=partial(write_traces, 5000), compare=False),
    Case("three tones in 2,000 rows", "analyze table.csv --tones auto --json", write=write_three_tones),
    Case("analyze 100,000 rows", "analyze table.csv --json", write=partial(write_fringes, 100_000, 1)),
    fits("fit of 100,000 rows: oversampled", 100_000, 3),
    fits("fit of 100,000 rows: 7 a period", 100_000, 1, omega=9000),
    *(fits(f"1,000 fits of {rows} rows: ω alone", rows, 1000, "intervals=False") for rows in (24, 101)),
    reading("reading: 100,000 rows", partial(write_fringes, 100_000, 1)),
    reading("reading: 500 columns", partial(write_fringes, 100, 500)),
    reading("reading: time stamps", write_stamped),
]

# It fills the cache of compiled code, so that only the cold cases go without.
WARM_UP = "run --dephasing 0.05 --json"
COMMAND = "import sys; from ghzsense.pipelines._cli import main; sys.exit(main())"
TIMED_CODE = """
import json as _json, os as _os, time as _time
estimates = []
{setup}
_start = sum(_os.times()[2:4]) + _time.process_time(), _time.perf_counter()
{code}
_cpu, _wall = sum(_os.times()[2:4]) + _time.process_time() - _start[0], _time.perf_counter() - _start[1]
print(_json.dumps([_cpu, _wall, [[float(number) for number in pair] for pair in estimates]]))
"""
# The keys of a value and of its standard error, wherever they stand side by side in a command's JSON.
ESTIMATES = (("omega", "stderr"), ("alpha", "alpha_stderr"), ("rmse", "rmse_stderr"))


@dataclass(frozen=True)
class Measurement:
    """Seconds, megabytes, and each estimate with its standard error by its place in the output."""

    cpu: float
    wall: float
    memory: float
    estimates: Mapping[str, tuple[float, float]]


def execute(arguments: list[str], folder: Path, variables: Mapping[str, str]) -> tuple[Measurement, str]:
    """Run a process to its end, and return what it cost and what it printed."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = subprocess.Popen(arguments, cwd=folder, env=os.environ | variables, stdout=out, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        wall, process.returncode = time.perf_counter() - start, status
        out.seek(0)
        errors.seek(0)
        if status:
            raise RuntimeError(f"{shlex.join(arguments)} failed:\n{errors.read().decode()}")
        memory = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        return Measurement(usage.ru_utime + usage.ru_stime, wall, memory, {}), out.read().decode()


def ghzsense(python: Path, command: str) -> list[str]:
    """The arguments that run a command in the installation of this Python."""
    return [str(python), "-c", COMMAND, *shlex.split(command)]


def estimates_in(content: Any, place: str = "") -> Iterator[tuple[str, tuple[float, float]]]:
    """Every estimate in a command's JSON."""
    if isinstance(content, dict):
        for value, error in ESTIMATES:
            if isinstance(content.get(value), float) and content.get(error):
                yield f"{place}/{value}", (content[value], content[error])
    if isinstance(content, dict | list):
        for key, part in content.items() if isinstance(content, dict) else enumerate(content):
            yield from estimates_in(part, f"{place}/{key}")


def measure_once(case: Case, python: Path) -> Measurement:
    """Run a case in a fresh folder."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copytree(DATA, folder / "data")
        variables = {"NUMBA_CACHE_DIR": str(folder / "cache")} if case.cold else {}
        if case.write is not None:
            case.write(folder)
        if case.before:
            execute(ghzsense(python, case.before), folder, variables)
        if case.code:
            script = TIMED_CODE.format(setup=case.setup, code=case.code)
            cost, printed = execute([str(python), "-c", script], folder, variables)
            cpu, wall, pairs = json.loads(printed.splitlines()[-1])
            return Measurement(cpu, wall, cost.memory, {str(place): pair for place, pair in enumerate(pairs)})
        cost, printed = execute(ghzsense(python, case.command), folder, variables)
        return replace(cost, estimates=dict(estimates_in(json.loads(printed)))) if "--json" in case.command else cost


def measure(case: Case, pythons: list[Path], rounds: int) -> list[Measurement]:
    """For each Python, the round that took the least CPU time. They take turns, so that a busy spell hits them all."""
    turns = [[measure_once(case, python) for python in pythons] for _ in range(rounds)]
    best = [min(column, key=lambda measurement: measurement.cpu) for column in zip(*turns, strict=True)]
    if len(pythons) == 1 or not case.compare or case.code or "--json" in case.command:
        return best
    as_json = replace(case, command=f"{case.command} --json")
    return [
        replace(cost, estimates=measure_once(as_json, python).estimates)
        for cost, python in zip(best, pythons, strict=True)
    ]


def largest_shift(this: Measurement, release: Measurement) -> str:
    """How far the estimates have moved, in standard errors. One that has gone missing is counted too."""
    shared = [place for place in release.estimates if place in this.estimates]
    shifts = [
        abs(this.estimates[place][0] - release.estimates[place][0]) / release.estimates[place][1] for place in shared
    ]
    missing = len(release.estimates) - len(shared)
    return (f"{max(shifts):.2g} of {len(shifts)}" if shifts else "none") + (f", {missing} missing" if missing else "")


def row(case: Case, this: Measurement, release: Measurement | None = None) -> list[str]:
    """The cells of a case's row."""
    cells = [case.name, f"{this.cpu:.3g}", f"{this.wall:.3g}", f"{this.memory:.0f}"]
    if release is None:
        return cells
    cells += [f"{release.cpu:.3g}", f"{release.wall:.3g}", f"{release.memory:.0f}"]
    return [*cells, f"{release.cpu / this.cpu:.2f}", f"{release.wall / this.wall:.2f}", largest_shift(this, release)]


def main() -> None:
    """Print the table, a row at a time."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("release", nargs="?", type=Path, help="the Python of the installation to compare with")
    parser.add_argument("--only", action="append", metavar="TEXT", help="run the cases whose names hold this text")
    parser.add_argument("--rounds", type=int, default=1, metavar="N", help="report the quickest of so many rounds")
    parser.add_argument("--list", action="store_true", help="name the cases, and run none")
    arguments = parser.parse_args()
    cases = [case for case in CASES if any(text.lower() in case.name.lower() for text in arguments.only or [""])]
    if not cases:
        parser.error("no case has such a name: see --list")
    if arguments.list:
        print("\n".join(f"{case.name:32}{case.command}" for case in cases))
        return

    pythons = [Path(sys.executable), *([arguments.release.absolute()] if arguments.release else [])]
    for python in pythons:
        execute(ghzsense(python, WARM_UP), DATA, {"GHZSENSE_COMPILE": "always"})
    heading = ["job", "CPU (s)", "wall (s)", "MB"]
    if arguments.release:
        heading += ["release: CPU", "wall", "MB", "times faster: CPU", "wall", "largest shift"]
    print(f"| {' | '.join(heading)} |\n{'|---' * len(heading)}|")
    for case in cases:
        measured = measure(case, pythons if case.released else pythons[:1], arguments.rounds)
        print(f"| {' | '.join(row(case, *measured))} |", flush=True)


if __name__ == "__main__":
    main()
