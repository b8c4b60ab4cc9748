"""The small experiment that the tests send, and what a good result of it is."""

from .stand_in import DEVICE

ALPHA = -0.4
SETTINGS = f"--qubits 3 --alpha {ALPHA} --points 6 --step 0.8 --shots 200 --quadratures xy"
SUBMIT = f"submit {SETTINGS} --backend {DEVICE} --out run --yes --json"
IN_ORDER = f"{SUBMIT} --passes 1"
COLLECT = "collect run --json"


def assert_alpha(process, alpha=ALPHA):
    """At 200 shots the standard error is about 0.005."""
    assert abs(process.json["estimates"]["ml"]["alpha"] - alpha) < 0.03


def states(process):
    return [job["state"] for job in process.json["jobs"]]


def on_request(service, suffix, reply, *, times=1):
    """Let `reply(answer)` handle the next requests that end so."""
    remaining, otherwise = times, service.intercept

    def intercept(request, answer):
        nonlocal remaining
        if remaining and request.endswith(suffix):
            remaining -= 1
            return reply(answer)
        return otherwise(request, answer)

    service.intercept = intercept
