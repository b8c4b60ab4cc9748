"""Start real ghzsense processes quickly: import everything once, then fork for each request on standard input."""

import gc
import json
import os
import signal
import sys
import tempfile
import traceback

from guard import allow_only


def preload():
    import qiskit_aer  # noqa: F401
    import qiskit_ibm_runtime.fake_provider  # noqa: F401

    import ghzsense.pipelines._cli.output  # noqa: F401
    from ghzsense.pipelines import run

    # One run loads what the product imports or compiles on first use.
    with tempfile.TemporaryDirectory() as folder:
        run(backend="synthetic", qubits=1, quadratures="xy", model="general", seed=1, out=folder)
    gc.freeze()  # Or each child's first collection copies every page of the parent.


def die_at_write(step):
    """SIGKILL this process just before (odd steps) or just after (even steps) one of its atomic writes."""
    remaining = step

    def count(event, arguments):
        nonlocal remaining
        if event in ("os.rename", "os.remove") and any(mark in str(arguments) for mark in (".partial", ".previous")):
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
