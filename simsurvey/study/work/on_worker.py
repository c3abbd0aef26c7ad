"""What a worker does with a job.

This file is sent as text, so that it runs whatever Python the worker has, and whatever simsurvey.
"""

import pickle
import sys
import time
from typing import Any


def run_job(packed: bytes, expected: dict[str, str], topic: str) -> tuple[str, list[Any]]:
    """Why the worker must not do the job, or else "" and what the job yields. Progress goes to `topic`."""
    from distributed import get_worker

    worker = f"the worker {get_worker().name}"
    if difference := _difference(expected):
        mend = "Install the same simsurvey and libraries on every worker as here, and restart them"
        return f"{worker} could give other numbers: {difference}. {mend}", []
    try:
        job, modules = pickle.loads(packed)
    except (ImportError, AttributeError) as error:
        return f"{worker} lacks something that your estimator needs ({error}). Install it there", []
    sys.modules.update(modules)  # for the imports that the user's functions make as they run
    own, key, done, sent = get_worker(), get_worker().get_current_task(), 0.0, time.monotonic()

    def advance(share: float) -> None:
        nonlocal done, sent
        done += share
        if time.monotonic() > sent + 0.5:
            sent = time.monotonic()
            own.log_event(topic, [key, min(float(done), 1.0)])

    return "", list(job(advance))


def _difference(expected: dict[str, str]) -> str:
    try:
        # By way of a module that every release has, and that may be in memory from an older one.
        from simsurvey.study.work.workers import FINGERPRINT
    except Exception as error:
        if "simsurvey" not in sys.modules:
            return "it has no simsurvey"
        if str(getattr(error, "name", "")).startswith("simsurvey"):
            return "it has another version of simsurvey"
        return f"its simsurvey does not load ({type(error).__name__}: {error})"
    from simsurvey.study.work.fingerprint import code_digest

    if code_digest() != FINGERPRINT["simsurvey code"]:
        return "its simsurvey has been changed since it started"
    return ", and ".join(
        f"it has {name} {FINGERPRINT.get(name)} where we have {ours}"
        for name, ours in expected.items()
        if FINGERPRINT.get(name) != ours
    )
