"""Runs an engine in a process of its own, so that a crash or a hang costs only one step."""

import multiprocessing
import signal
import tempfile
import warnings
from collections.abc import Sequence
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path

from tools.replay.engines import Answer, Engine
from tools.replay.script import Step

# A step is limited in CPU time, so that a busy machine changes no outcome.
_CPU_SECONDS = 4
# This catches a step that waits for ever.
_WALL_SECONDS = 90
_MOST_DEATHS_PER_FILE = 3


class Worker:
    def __init__(self, engine: type[Engine], repository: Path) -> None:
        self._engine, self._repository = engine, repository
        self._running: tuple[BaseProcess, Connection] | None = None

    def answers(self, steps: Sequence[Step]) -> list[Answer]:
        """After a death the file starts again, without the step that caused it."""
        deaths: dict[int, Answer] = {}
        while True:
            places = [place for place in range(len(steps)) if place not in deaths]
            answers, death = self._attempt([steps[place] for place in places])
            known = dict(zip(places, answers, strict=False)) | deaths
            if death is None or len(deaths) + 1 == _MOST_DEATHS_PER_FILE:
                return [known.get(place) or death or Answer() for place in range(len(steps))]
            deaths[places[len(answers)]] = death

    def close(self) -> int | None:
        if self._running is None:
            return None
        (process, pipe), self._running = self._running, None
        process.kill()
        process.join()
        pipe.close()
        return process.exitcode

    def _attempt(self, steps: Sequence[Step]) -> tuple[list[Answer], Answer | None]:
        answers: list[Answer] = []
        pipe = self._pipe()
        with tempfile.TemporaryDirectory(prefix="replay-", ignore_cleanup_errors=True) as folder:
            pipe.send((steps, Path(folder)))
            try:
                while pipe.poll(_WALL_SECONDS):
                    if (answer := pipe.recv()) is None:
                        return answers, None
                    answers.append(answer)
                is_late = True
            except (EOFError, ConnectionError):
                is_late = False
            status = self.close()
        if len(answers) == len(steps):
            return answers, None
        if is_late or status == -signal.SIGPROF:
            return answers, Answer("Timeout", "ran out of time")
        return answers, Answer("Crash", f"crashed with exit status {status}")

    def _pipe(self) -> Connection:
        if self._running is None:
            context = multiprocessing.get_context("spawn")
            ours, theirs = context.Pipe()
            arguments = (theirs, self._engine, self._repository)
            process = context.Process(target=_serve, args=arguments, daemon=True)
            process.start()
            theirs.close()
            self._running = process, ours
        return self._running[1]


def _serve(pipe: Connection, engine: type[Engine], repository: Path) -> None:
    warnings.simplefilter("ignore")
    while True:
        try:
            steps, folder = pipe.recv()
        except EOFError:
            return
        signal.setitimer(signal.ITIMER_PROF, _CPU_SECONDS)
        for answer in engine(repository).answers(steps, folder):
            pipe.send(answer)
            signal.setitimer(signal.ITIMER_PROF, _CPU_SECONDS)
        pipe.send(None)
