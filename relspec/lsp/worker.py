"""The process that checks or solves: jobs come on its standard input, and messages leave on its standard output."""

import gc
import os
import pickle
import sys
from queue import SimpleQueue
from threading import Thread
from typing import BinaryIO

from relspec.diagnostics import Diagnostic
from relspec.driver.compiler import deep_recursion
from relspec.lsp.evaluation import messages
from relspec.lsp.messages import HEADER_BYTES, Diagnosed, Job, Message, framed


def _listen(pipe: BinaryIO, jobs: SimpleQueue[Job]) -> None:
    """When the server is gone the worker goes too, even in the middle of a job."""
    try:
        while header := pipe.read(HEADER_BYTES):
            jobs.put(pickle.loads(pipe.read(int.from_bytes(header))))
    finally:
        os._exit(0)


def main() -> None:
    """Do one job after another."""
    gc.freeze()
    gc.set_threshold(200_000, 20, 100)
    # No library may read or write the pipes by mistake.
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs = SimpleQueue[Job]()
    Thread(target=_listen, args=(incoming, jobs), daemon=True).start()

    def send(message: Message | None) -> None:
        outgoing.write(framed(message))
        outgoing.flush()

    while True:
        send(None)
        gc.collect()  # While nobody waits.
        job = jobs.get()
        if job.solve and sys.platform != "win32":
            os.setpriority(os.PRIO_PROCESS, 0, max(10, os.getpriority(os.PRIO_PROCESS, 0)))  # Typing comes first.
        try:
            with deep_recursion():
                for message in messages(job):
                    send(message)
        except Exception as problem:
            text = f"relspec itself failed ({type(problem).__name__}: {problem})"
            hint = "this is a bug; `relspec run` with RELSPEC_TRACEBACK=1 gives the details to report"
            send(Diagnosed((Diagnostic("internal-error", text, hint),), {}))


if __name__ == "__main__":
    main()
