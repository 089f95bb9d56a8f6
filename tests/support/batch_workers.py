"""A batch's worker that dies on one scan, as it would for lack of memory."""

import os
import signal
from contextlib import contextmanager

from tomosurf.workflows.batches.jobs import run_job


@contextmanager
def dying_on_thick():
    def work(job):
        if job.name == "thick":
            os.kill(os.getpid(), signal.SIGKILL)
        return run_job(job)

    yield work
