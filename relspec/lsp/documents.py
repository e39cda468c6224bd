"""The open models, what is known of each, and the order in which they are checked and solved."""

import asyncio
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import assert_never

from relspec.diagnostics import Diagnostic, Source
from relspec.lsp.buffers import Buffers, Draft, Stamp, stamp
from relspec.lsp.messages import Answer, Answered, Described, Description, Diagnosed, Job, Message
from relspec.lsp.processes import Worker
from relspec.lsp.symbols import Index

_PAUSE = 0.25
"""Seconds without an edit before solving starts."""
_SLOW_CHECK = 0.3
"""Seconds after which the diagnostics of an earlier version are taken down, though the check has not ended."""
_POLL = 1.0
"""Seconds between looks at the files that the models read."""
_MOST_KEPT = 2_000
"""Answers to earlier versions of a model."""


@dataclass(eq=False)
class Revision:
    """One version of a model and of all that it reads. Nothing in it stems from another version."""

    path: Path
    buffers: Buffers
    known: dict[bytes, Answer]
    """The answers so far, by fingerprint. All versions of a model share it."""
    diagnostics: tuple[Diagnostic, ...] | None = None
    stamps: dict[Path, Stamp] = field(default_factory=dict)
    values: dict[tuple[str, str], Description] = field(default_factory=dict)
    answers: dict[int, Answer | None] = field(default_factory=dict)
    checked: asyncio.Event = field(default_factory=asyncio.Event)
    solved: asyncio.Event = field(default_factory=asyncio.Event)

    @cached_property
    def source(self) -> Source:
        """Its own text."""
        return Source(str(self.path), self.buffers[self.path])

    @cached_property
    def index(self) -> Index:
        """Its names. The server finds these itself, so that they never wait for a worker."""
        return Index(Draft(self.path, self.buffers))


class Documents:
    """Checks and solves the model that was edited last before the others."""

    def __init__(self, diagnosed: Callable[[Revision], None], answered: Callable[[], None]) -> None:
        """The two are called when there are new diagnostics to show, and when the answers change."""
        self.revisions: dict[Path, Revision] = {}
        self.buffers: Buffers = {}
        self._diagnosed, self._answered = diagnosed, answered
        self._checker, self._solver = Worker(patience=1.0), Worker(patience=0.1)
        self._work: asyncio.Task[None] | None = None

    def edit(self, path: Path, text: str | None) -> None:
        """A file has this text now, or is closed. Any model that reads it starts anew."""
        earlier = self.revisions.pop(path, None)
        self.buffers = {other: kept for other, kept in self.buffers.items() if other != path}
        if text is not None:
            self.buffers = {**self.buffers, path: text}
            self.revisions = {path: earlier or Revision(path, self.buffers, {}), **self.revisions}
        self._renew(
            each for each in self.revisions.values() if path in (each.path, *each.stamps) or not each.checked.is_set()
        )

    def _renew(self, outdated: Iterable[Revision]) -> None:
        for old in list(outdated):
            for fingerprint in list(old.known)[: -_MOST_KEPT - len(old.answers)]:
                del old.known[fingerprint]
            self.revisions[old.path] = Revision(old.path, self.buffers, old.known)
            old.checked.set()
            old.solved.set()
        self._answered()
        if self._work:
            self._work.cancel()
        self._work = asyncio.create_task(self._catch_up())

    async def _catch_up(self) -> None:
        watch = asyncio.create_task(self._watch())
        try:
            for revision in [each for each in self.revisions.values() if not each.checked.is_set()]:
                await self._run(self._checker, revision)
                revision.checked.set()
                if None not in revision.answers.values():
                    revision.solved.set()
                self._answered()
            await asyncio.sleep(_PAUSE)
            for revision in [each for each in self.revisions.values() if not each.solved.is_set()]:
                await self._run(self._solver, revision)
                revision.solved.set()
                self._answered()
            await watch
        finally:
            watch.cancel()

    async def _watch(self) -> None:
        """Not every editor tells of changes on the disk, and an answer must not outlive its data."""
        while not (outdated := [each for each in self.revisions.values() if self._has_changed(each)]):
            await asyncio.sleep(_POLL)
        self._renew(outdated)

    def _has_changed(self, revision: Revision) -> bool:
        return any(path not in self.buffers and stamp(path) != seen for path, seen in revision.stamps.items())

    async def _run(self, worker: Worker, revision: Revision) -> None:
        job = Job(revision.path, self.buffers, revision.known, solve=worker is self._solver)
        await worker.run(job, partial(self._receive, revision))

    def _receive(self, revision: Revision, message: Message) -> None:
        match message:
            case Diagnosed(diagnostics, stamps, is_checked):
                revision.stamps = stamps | revision.stamps
                if is_checked:
                    self._show(revision, diagnostics)
                elif any(found.severity != "warning" for found in diagnostics):
                    self._show_early(revision, diagnostics)
                else:
                    asyncio.get_running_loop().call_later(_SLOW_CHECK, self._show_early, revision, diagnostics)
            case Described(values, answers):
                revision.values, revision.answers = values, answers
                self._answered()
            case Answered(start, answer, fingerprint):
                revision.answers[start] = answer
                if fingerprint:
                    revision.known[fingerprint] = answer
                self._answered()
            case _:
                assert_never(message)

    def _show_early(self, revision: Revision, diagnostics: tuple[Diagnostic, ...]) -> None:
        if revision.diagnostics is None:
            self._show(revision, diagnostics)

    def _show(self, revision: Revision, diagnostics: tuple[Diagnostic, ...]) -> None:
        revision.diagnostics = diagnostics
        if self.revisions.get(revision.path) is revision:
            self._diagnosed(revision)

    async def close(self) -> None:
        """Stop all work."""
        self.revisions = {}
        if self._work:
            self._work.cancel()
        await self._checker.close()
        await self._solver.close()
