"""Start real ghzsense processes quickly: import everything once, then fork for each request on standard input."""

import gc
import json
import os
import signal
import sys
import tempfile
import traceback
from pathlib import Path

from guard import allow_only


def preload():
    import numpy as np
    import qiskit_aer  # noqa: F401
    import qiskit_ibm_runtime.fake_provider  # noqa: F401

    import ghzsense.pipelines._cli.output
    import ghzsense.pipelines._jobs  # noqa: F401
    from ghzsense.pipelines._analysis import analyze_samples
    from ghzsense.pipelines._core import Samples
    from ghzsense.pipelines._experiment import Experiment
    from ghzsense.pipelines._folder import write_run_files

    # One analysis loads what the product imports or compiles on first use.
    experiment = Experiment(qubits=1, quadratures="xy")
    t = experiment.times
    samples = Samples(t=t, values=0.9 * np.exp(1j * t), sigma=np.full(len(t), 0.02 + 0.02j), source="warm-up")
    with tempfile.TemporaryDirectory() as folder:
        write_run_files(analyze_samples(samples, experiment), Path(folder))
    gc.freeze()  # Or each child's first collection copies every page of the parent.


def die_at_write(step):
    """SIGKILL this process just before (odd steps) or just after (even steps) one of its atomic writes."""
    remaining = step

    def count(event, arguments):
        nonlocal remaining
        if event in ("os.rename", "os.remove") and str(arguments[0]).endswith(".partial"):
            remaining -= 1
            if remaining == 0:
                os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(count)


def serve(request):
    from ghzsense.pipelines._cli import main

    allow_only(request["port"])
    if request["die_at_write"]:
        die_at_write(request["die_at_write"])
    os.chdir(request["cwd"])
    os.environ.update(request["environment"])
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for descriptor, path in enumerate(request["streams"]):
        os.dup2(os.open(path, os.O_RDWR), descriptor)
    sys.stdin = os.fdopen(0, closefd=False)
    exec(request["code"], {})
    return main(request["arguments"]) if request["arguments"] else 0


def fork(request):
    if child := os.fork():
        return child
    code = 70
    try:
        code = serve(request)
    except BaseException:
        traceback.print_exc()
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)


if __name__ == "__main__":
    preload()
    for line in sys.stdin:
        request = json.loads(line)
        answer = os.waitstatus_to_exitcode(os.waitpid(request["wait"], 0)[1]) if "wait" in request else fork(request)
        print(answer, flush=True)
