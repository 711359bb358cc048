"""Running ordinary pytest tests on the RTL, as it is and with a fault, in forked processes."""

import gc
import hashlib
import math
import multiprocessing
import os
import resource
import shutil
import signal
import sys
import tempfile
import traceback
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import StrEnum
from fnmatch import fnmatch
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, NamedTuple

import pytest
from amaranth.back import rtlil
from amaranth.hdl import Fragment

from tools.mutation.importer import rewrite_imports, with_probes
from tools.mutation.sites import Mutant

# An exception that has passed through one of these comes from building, not from a check.
_BUILDERS = ("amaranth/hdl/_ir.py", "amaranth/back/", "amaranth/sim/_pyrtl.py")
_TOOLCHAIN = "tb/toolchain.py"


class Check(NamedTuple):
    """The tests whose pytest IDs begin with `tests`, for mutants of files that match `files`."""

    tests: str
    files: Sequence[str] = ("*",)


class Verdict(StrEnum):
    CAUGHT = "caught"
    SURVIVED = "survived"
    IDENTICAL = "identical"
    """Every test that reached it built the same hardware as without it."""
    INVALID = "invalid"
    """It does not elaborate or compile, or the trial itself crashed."""


class Outcome(NamedTuple):
    verdict: Verdict
    detail: str
    cpu_s: float = 0.0


class BaselineFailure(Exception):
    """The tests do not pass on the RTL as it is."""


class Hang(BaseException):
    """A test has had far more CPU time than it needs on the RTL as it is."""


@dataclass
class Passed:
    """What a test did on the RTL as it is."""

    name: str
    check: Check
    cpu_s: float = 0.0
    lines: set[tuple[str, int]] = field(default_factory=set)
    hardware: set[str] = field(default_factory=set)


@dataclass
class Trials:
    """Tests under `root`, of the sources in `folder`, which this process must not have imported.

    A mutant's `file` is a path from the parent of `folder`. `prepare` is called first in each
    forked process, with a folder for that process alone.
    """

    root: Path
    folder: Path
    checks: Sequence[Check]
    prepare: Callable[[Path], None] = lambda _: None
    spare_s: float = 10.0
    """A test hangs if it takes this much CPU time beyond three times its usual."""
    passed: list[Passed] = field(default_factory=list)

    def run_baseline(self) -> None:
        """Run every test with no fault, and learn which lines each one elaborates."""
        with tempfile.TemporaryDirectory() as scratch:
            answer = _finish(*self._fork(_Baseline(self), scratch))
        if isinstance(answer, Outcome):
            raise BaselineFailure(answer.detail)
        self.passed = answer

    def tests_for(self, mutant: Mutant) -> list[Passed]:
        """Those that elaborate its line. Outside a function, any line of the file will do."""
        tests = [
            test
            for test in self.passed
            if any(fnmatch(mutant.file, pattern) for pattern in test.check.files)
        ]
        if mutant.at_import:
            return [test for test in tests if any(file == mutant.file for file, _ in test.lines)]
        return [test for test in tests if any((mutant.file, n) in test.lines for n in mutant.lines)]

    def run(
        self, mutants: Sequence[Mutant], count: int, jobs: int = 1
    ) -> Iterator[tuple[Mutant, Outcome]]:
        """Try `mutants` in turn, until `count` have been caught or have survived."""
        waiting = list(reversed(mutants))
        running: dict[Any, tuple[Mutant, Any, tempfile.TemporaryDirectory[str]]] = {}
        while running or (waiting and count):
            if waiting and len(running) < min(jobs, count):
                mutant, scratch = waiting.pop(), tempfile.TemporaryDirectory()
                pipe, process = self._fork(_Trial(self, mutant), scratch.name)
                running[pipe] = mutant, process, scratch
                continue
            ready: Any = wait(list(running))[0]
            mutant, process, scratch = running.pop(ready)
            outcome = _finish(ready, process)
            scratch.cleanup()
            count -= outcome.verdict in (Verdict.CAUGHT, Verdict.SURVIVED)
            yield mutant, outcome

    def _fork(self, session: "_Session", scratch: str) -> tuple[Connection, Any]:
        context = multiprocessing.get_context("fork")
        ours, theirs = context.Pipe(duplex=False)
        process = context.Process(target=session.run, args=(theirs, Path(scratch)))
        process.start()
        theirs.close()
        return ours, process


def _finish(pipe: Connection, process: Any) -> Any:
    with pipe:
        try:
            return pipe.recv()
        except EOFError:
            return Outcome(Verdict.INVALID, "the process crashed")
        finally:
            process.join()


def _cpu_s() -> float:
    return sum(os.times()[:4])


def _fingerprint(design: Any) -> str:
    """Of the netlist that the Verilog is written from."""
    text, _ = rtlil.convert_fragment(design, emit_src=False)
    return hashlib.sha256(text.encode()).hexdigest()


class _Session:
    """One run of pytest in a forked process, and its plugin. The first failure ends it."""

    def __init__(self, trials: Trials) -> None:
        self.trials = trials
        self.tests: list[Passed] = []
        self.designs: list[Any] = []

    def run(self, pipe: Connection, scratch: Path) -> None:
        self._pipe, self.scratch = pipe, scratch
        gc.freeze()  # Collecting the parent's objects would count against a test's CPU time.
        sys.stdout = sys.stderr = log = (scratch / "log").open("w", buffering=1)
        for stream in (1, 2):
            os.dup2(log.fileno(), stream)
        os.chdir(self.trials.root)
        os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
        tempfile.tempdir = str(scratch)
        self.trials.prepare(scratch)
        prepare = Fragment.prepare

        def keep(*arguments: Any, **options: Any) -> Any:
            self.designs.append(prepare(*arguments, **options))
            return self.designs[-1]

        Fragment.prepare = keep
        files = dict.fromkeys(name.split("::")[0] for name in self.begin())
        options = ["-qs", "--assert=plain", "-p", "no:cacheprovider", "-p", "no:warnings"]
        if files and pytest.main([*options, "--rootdir=.", *files], plugins=[self]):
            detail = f"pytest could not run the tests\n{(scratch / 'log').read_text()[-2000:]}"
            self.answer(Outcome(Verdict.INVALID, detail, _cpu_s()))
        self.answer(self.conclude())

    def begin(self) -> list[str]:
        """The names of the tests to collect."""
        raise NotImplementedError

    def conclude(self) -> Any:
        """The answer when every test has passed."""
        raise NotImplementedError

    def watching(self, test: Passed) -> Any:
        """A context for one test."""
        raise NotImplementedError

    def answer(self, value: Any) -> None:
        self._pipe.send(value)
        os._exit(0)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None, None, None]:
        try:
            with self.watching(next(test for test in self.tests if test.name == item.nodeid)):
                yield
        except BaseException as error:
            files = [
                frame.f_code.co_filename for frame, _ in traceback.walk_tb(error.__traceback__)
            ]
            # A hang is raised wherever the time runs out, and a running simulation also calls
            # into Amaranth's builders. So there only our own code can mean a failed build.
            builders = [_TOOLCHAIN, str(self.trials.folder)]
            if not isinstance(error, Hang):
                builders += _BUILDERS
            unbuilt = any(builder in file for file in files for builder in builders)
            unrun = isinstance(error, KeyboardInterrupt | MemoryError | pytest.skip.Exception)
            verdict = Verdict.INVALID if unbuilt or unrun else Verdict.CAUGHT
            detail = f"{item.nodeid}: {type(error).__name__}\n{error}"
            self.answer(Outcome(verdict, detail, _cpu_s()))


class _Baseline(_Session):
    def begin(self) -> list[str]:
        self.lines: set[tuple[str, int]] = set()

        def reached(file: str, first: int, last: int) -> None:
            self.lines.update((file, line) for line in range(first, last + 1))

        rewrite_imports(self.trials.folder, with_probes, _reached=reached)
        return [check.tests for check in self.trials.checks]

    def conclude(self) -> list[Passed]:
        return self.tests

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        chosen = []
        for check in self.trials.checks:
            found = [item for item in items if item.nodeid.startswith(check.tests)]
            if not found:
                raise pytest.UsageError(f"There is no test {check.tests}")
            self.tests += [Passed(item.nodeid, check) for item in found]
            chosen += found
        items[:] = chosen

    @contextmanager
    def watching(self, test: Passed) -> Iterator[None]:
        self.lines = test.lines
        # Verilog from the cache would hide the lines that it was made from.
        shutil.rmtree(self.scratch / "verilog", ignore_errors=True)
        started = _cpu_s()
        yield
        test.cpu_s = _cpu_s() - started
        test.hardware = {_fingerprint(design) for design in self.designs}
        self.designs.clear()


class _Trial(_Session):
    def __init__(self, trials: Trials, mutant: Mutant) -> None:
        super().__init__(trials)
        self.mutant = mutant
        self.tests = trials.tests_for(mutant)

    def begin(self) -> list[str]:
        mutant = self.mutant
        rewrite_imports(
            self.trials.folder, lambda file, text: mutant.source if file == mutant.file else text
        )
        return [test.name for test in self.tests]

    def conclude(self) -> Outcome:
        known = {each for test in self.trials.passed for each in test.hardware}
        same = bool(self.designs) and all(_fingerprint(each) in known for each in self.designs)
        verdict = Verdict.IDENTICAL if same else Verdict.SURVIVED
        return Outcome(verdict, f"{len(self.tests)} tests passed", _cpu_s())

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        by_name = {item.nodeid: item for item in items}
        items[:] = [by_name[test.name] for test in self.tests]

    @contextmanager
    def watching(self, test: Passed) -> Iterator[None]:
        def hang(*_: Any) -> None:
            raise Hang

        # The limit is on CPU time, so a busy machine catches nothing. Simulators inherit it.
        signal.signal(signal.SIGXCPU, hang)
        _limit(resource.RLIMIT_CORE, 0)
        _limit(resource.RLIMIT_CPU, sum(os.times()[:2]) + 3 * test.cpu_s + self.trials.spare_s)
        yield


def _limit(kind: int, value: float) -> None:
    resource.setrlimit(kind, (math.ceil(value), resource.getrlimit(kind)[1]))
