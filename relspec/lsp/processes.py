"""The server's end of a worker. It is a process, since a solver in native code can be stopped in no other way."""

import asyncio
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress

from relspec.diagnostics import Diagnostic
from relspec.lsp.messages import HEADER_BYTES, Diagnosed, Job, Message, framed


class Worker:
    """Starts when it is first needed, and again after it has been stopped."""

    def __init__(self, patience: float) -> None:
        """A job that is cancelled has `patience` seconds to end by itself, which spares a new start."""
        self._patience = patience
        self._process: asyncio.subprocess.Process | None = None
        self._busy: asyncio.Task[None] | None = None

    async def run(self, job: Job, receive: Callable[[Message], None]) -> None:
        """Do a job, and hand on each of its messages. Only one may be awaited at a time."""
        if self._busy:
            await asyncio.wait([self._busy])
        if self._process is None or self._process.returncode is not None:
            self._busy = asyncio.create_task(self._start(receive))
            await asyncio.shield(self._busy)
        self._busy = asyncio.create_task(self._exchange(job, receive))
        try:
            await asyncio.shield(self._busy)
        except asyncio.CancelledError:
            asyncio.get_running_loop().call_later(self._patience, self._busy.cancel)
            raise

    async def _start(self, receive: Callable[[Message], None]) -> None:
        """It imports from where the server does, and never from the folder of the user's models."""
        command = sys.executable, "-P", "-m", "relspec.lsp.worker"
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        pipe = asyncio.subprocess.PIPE
        self._process = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe, env=environment)
        await self._exchange(None, receive)

    async def _exchange(self, job: Job | None, receive: Callable[[Message], None]) -> None:
        """Until the worker is ready for the next job."""
        process = self._process
        if not (process and process.stdin and process.stdout):
            return
        try:
            if job:
                process.stdin.write(framed(job))
            while True:
                size = int.from_bytes(await process.stdout.readexactly(HEADER_BYTES))
                if (message := pickle.loads(await process.stdout.readexactly(size))) is None:
                    return
                receive(message)
        except asyncio.IncompleteReadError:
            self._process = None
            text, hint = "the process that evaluates this model has died", "it may have run out of memory"
            receive(Diagnosed((Diagnostic("worker-died", text, hint, severity="limit"),), {}))
        except BaseException:
            await self._kill()
            raise

    async def close(self) -> None:
        """End the process, whatever it is doing."""
        if self._busy:
            self._busy.cancel()
            await asyncio.wait([self._busy])
        await self._kill()

    async def _kill(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()
