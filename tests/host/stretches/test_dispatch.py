"""The codes of a long run depend on no number of workers, no interruption and no death."""

import gc
import multiprocessing
import os
import signal
import subprocess
import sys
from contextlib import nullcontext
from dataclasses import replace
from weakref import WeakSet

import numpy as np
import pytest

from stochadc import StochadcError, load_result, run
from stochadc.common import memory
from stochadc.host import cluster
from stochadc.host.stretches import dispatch, store, stretch
from stochadc.host.stretches.backlog import Backlog
from stochadc.models.analog.chip import VirtualChip
from support.cli import stochadc
from support.waiting import wait_until

NOISY = {"amplifier.highpass_hz": 0.5, "dac.jitter_s": 1e-6}


def afe4(**options):
    defaults = {"engine": "model", "overrides": NOISY, "seconds": 0.8, "compare": False}
    return run("afe4", **defaults | {"workers": 1} | options)


def same(one, other):
    counts = ("clipped", "conversions", "stretches")
    alike = np.array_equal(one.samples.codes[:], other.samples.codes[:])
    return (
        alike
        and one.figures == other.figures
        and all(one.context[name] == other.context[name] for name in counts)
    )


def interrupted(monkeypatch, out, after=4, **options):
    """Stop a run once it has stored so many stretches. Returns their files."""
    add, count = store.Store.add, iter(range(after - 1))

    def add_then_stop(*arguments):
        add(*arguments)
        if next(count, None) is None:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(store.Store, "add", add_then_stop)
        afe4(out=out, **options)
    return sorted((out / store.FOLDER_NAME).iterdir())


def test_a_run_resumes_and_converts_only_what_was_missing(short_stretches, monkeypatch, tmp_path):
    whole = afe4()
    files = interrupted(monkeypatch, tmp_path, after=5)
    assert len(files) == 5 and not (tmp_path / "result.json").exists()
    files[0].write_bytes(files[0].read_bytes()[:-30])
    damaged = bytearray(files[1].read_bytes())
    damaged[damaged.index(b"data.npy") + 200] ^= 1
    files[1].write_bytes(damaged)

    converted, convert = [], stretch.StretchDevice.convert_stretch

    def counting(device, piece):
        result = convert(device, piece)
        converted.append(piece.start is not None and len(result[0].samples.data) > 0)
        return result

    monkeypatch.setattr(stretch.StretchDevice, "convert_stretch", counting)
    resumed = afe4(out=tmp_path)
    assert same(resumed, whole) and resumed.context["resumed_stretches"] == 3
    assert sum(converted) == whole.context["stretches"] - 1 - 3
    assert not (tmp_path / store.FOLDER_NAME).exists()


@pytest.mark.parametrize(
    "change",
    [
        {"noise_seed": 1},
        {"calibration": "none"},
        {"input": "emg"},
        {"start": 0.1},
        {"overrides": NOISY | {"amplifier.white_v": 1e-7}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_another_run_neither_uses_nor_removes_the_stretches(
    change, short_stretches, monkeypatch, tmp_path
):
    files = interrupted(monkeypatch, tmp_path)
    monkeypatch.setattr(dispatch.Result, "write", lambda *_: None)
    assert afe4(out=tmp_path, **change).context["resumed_stretches"] == 0
    assert sorted((tmp_path / store.FOLDER_NAME).iterdir()) == files


def test_a_short_run_starts_no_workers(monkeypatch):
    monkeypatch.setattr(dispatch, "open_pool", None)
    assert afe4(workers=4, scheduler="tcp://127.0.0.1:1").context["stretches"] == 1


@pytest.mark.parametrize(("each_s", "started"), [(1e-7, []), (4e-4, [2]), (1.0, [4])])
def test_workers_are_started_only_if_they_pay(each_s, started, short_stretches, monkeypatch):
    asked = []

    def refuse(count, imports):
        asked.append(count)
        raise StochadcError("Local workers cannot be started.")

    monkeypatch.setattr(dispatch, "open_pool", refuse)
    monkeypatch.setattr(dispatch, "local_cores", lambda: 5)
    monkeypatch.setattr(dispatch, "conversion_s", lambda *_: each_s)
    result = afe4(workers=None, seconds=1.0)
    assert asked == started and same(result, afe4(seconds=1.0))
    assert any("used one core" in each for each in result.warnings) == bool(started)


@pytest.mark.parametrize(("name", "cause"), [("ssa18-auto", "learnt"), ("dsm2-emg", "loop")])
def test_a_design_that_cannot_be_cut_says_so(name, cause, short_stretches, monkeypatch):
    monkeypatch.setattr(dispatch, "open_pool", None)
    options = {"engine": "model", "seconds": 0.06, "calibration": "none"}
    asked, unasked = run(name, workers=2, **options), run(name, **options)
    assert asked.context["stretches"] == 1 and same(asked, unasked)
    assert any("in one piece" in each and cause in each for each in asked.warnings)
    assert any("in one piece" in getattr(each, "text", "") for each in unasked.sections)


def test_this_process_converts_only_so_far_ahead_of_a_silent_worker(short_stretches, monkeypatch):
    class Silent(list):
        size, has_finished = 1, staticmethod(lambda: False)

        def submit(self, work, job, label):
            self.append((label, work(job)))

        def next_finished(self):
            waited_for.append(self[0][0][0])
            return self.pop(0)

    waited_for, alone = [], afe4(seconds=1.2)
    monkeypatch.setattr(dispatch, "open_pool", lambda *_, **__: nullcontext(Silent()))
    monkeypatch.setattr(dispatch, "_AHEAD", 3)
    assert same(afe4(seconds=1.2, workers=2), alone)
    # Two go out at first. After that, one for each three that were converted here.
    assert np.diff(waited_for)[:4].tolist() == [1, 4, 4, 4]


@pytest.mark.parametrize(("answers", "given_out"), [(False, 2), (True, 2 + 3)])
def test_workers_do_not_wait_for_the_first_piece(answers, given_out, short_stretches, monkeypatch):
    """Nor does it wait for ever behind workers that always want more."""

    class Counting(list):
        size = 1

        def submit(self, work, job, label):
            events.append("given out")
            self.append((label, work(job)))

        def has_finished(self):
            return answers and bool(self)

        next_finished = list.pop

    events, take = [], Backlog.take
    monkeypatch.setattr(dispatch, "open_pool", lambda *_, **__: nullcontext(Counting()))
    monkeypatch.setattr(dispatch, "_AHEAD", 3)
    monkeypatch.setattr(Backlog, "take", lambda self: events.append("first piece") or take(self))
    afe4(seconds=1.2, workers=2)
    assert events.index("first piece") == given_out


def test_one_late_stretch_keeps_only_so_many_waiting(short_stretches, monkeypatch):
    class OneIsLate(list):
        size = 2

        def submit(self, work, job, label):
            self.append((label, work(job)))
            given_out.append(label[0])

        def has_finished(self):
            return len(self) > 1

        def next_finished(self):
            late.append(given_out[-1] - self[-1][0][0])
            return self.pop()

    given_out, late, alone = [], [], afe4(seconds=1.2)
    monkeypatch.setattr(dispatch, "open_pool", lambda *_, **__: nullcontext(OneIsLate()))
    monkeypatch.setattr(dispatch, "_AHEAD", 1)
    assert same(afe4(seconds=1.2, workers=3), alone)
    assert len(given_out) > 20 and max(late) == 2 * (2 * 2 + 1)


def test_a_worker_frees_each_chip_without_the_garbage_collector(short_stretches, monkeypatch):
    class Watching(list):
        size, has_finished, next_finished = 1, list.__len__, list.pop

        def submit(self, work, job, label):
            self.append((label, work(job)))
            alive.append(len(chips))

    def counted(chip, *arguments):
        chips.add(chip)
        make(chip, *arguments)

    alive, chips, make = [], WeakSet(), VirtualChip.__init__
    monkeypatch.setattr(VirtualChip, "__init__", counted)
    monkeypatch.setattr(dispatch, "open_pool", lambda *_, **__: nullcontext(Watching()))
    gc.disable()
    try:
        afe4(workers=2)
    finally:
        gc.enable()
    assert len(alive) > 5 and alive[-1] == alive[0]


def test_more_workers_than_the_memory_holds_are_refused(short_stretches, monkeypatch):
    monkeypatch.setattr(dispatch, "open_pool", None)
    monkeypatch.setattr(memory, "room", lambda count: memory.Room(10**9 // count, "here"))
    with pytest.raises(StochadcError, match=r"each of 8 workers.*Lower --workers"):
        afe4(workers=8)


def test_no_workers_at_all_are_refused(capsys, tmp_path):
    status, _, errors = stochadc(capsys, "run", "sar12", "--workers", "0", "--out", tmp_path)
    assert status == 2 and "--workers must be 1 or more" in errors
    for workers in (2.5, "2"):
        with pytest.raises(StochadcError, match="whole number"):
            afe4(workers=workers)


@pytest.mark.slow
@pytest.mark.parametrize(("workers", "engine"), [(2, "rtl"), (3, "model")])
def test_any_number_of_workers_gives_the_same_codes(workers, engine, short_stretches, monkeypatch):
    alone, submitted = afe4(), []
    submit = cluster.Pool.submit
    monkeypatch.setattr(cluster.Pool, "submit", lambda *each: submitted.append(submit(*each)))
    assert same(afe4(workers=workers, engine=engine), alone)
    assert len(submitted) >= 2 * (workers - 1)


@pytest.mark.slow
def test_a_scheduler_resumes_a_run_and_refuses_other_models(short_stretches, monkeypatch, tmp_path):
    from distributed import LocalCluster

    options = {"overrides": NOISY | {"front_end.ratio": 6}}
    alone = afe4(**options)
    interrupted(monkeypatch, tmp_path, **options)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **local) as workers:
        options["scheduler"] = workers.scheduler_address
        resumed = afe4(out=tmp_path, **options)
        assert same(resumed, alone) and resumed.context["resumed_stretches"] == 4
        setup = dispatch.Setup
        monkeypatch.setattr(dispatch, "Setup", lambda *each: replace(setup(*each), version="old"))
        with pytest.raises(StochadcError, match="another version"):
            afe4(**options)


@pytest.mark.slow
def test_a_correction_on_the_host_is_cut_too(short_stretches):
    options = {"engine": "model", "seconds": 0.06, "overrides": {"flash.comparators": 63}}
    alone = run("ssa18", calibration="bayes", workers=1, **options)
    assert same(run("ssa18", calibration="bayes", workers=2, **options), alone)
    assert alone.context["stretches"] > 3 and alone.figures["error_rms_v"][0] < 1e-6


@pytest.mark.slow
def test_the_stretches_of_a_dead_worker_are_converted_again(short_stretches, monkeypatch):
    alone, submit, killed = afe4(), cluster.Pool.submit, []

    def submit_and_kill(pool, *job):
        if not killed:
            pool._client.wait_for_workers(1, timeout=300)
            killed.extend(pool._client.run(os.getpid).values())
            os.kill(killed[0], signal.SIGSTOP)  # So that it cannot finish first.
            submit(pool, *job)
            os.kill(killed[0], signal.SIGKILL)
        else:
            submit(pool, *job)

    monkeypatch.setattr(cluster.Pool, "submit", submit_and_kill)
    assert same(afe4(workers=2), alone) and killed


@pytest.mark.slow
def test_an_interrupt_at_a_terminal_changes_no_code(tmp_path):
    arguments = "run sar12 --seconds 200 --no-compare --calibration none --workers 2 --out"
    command = [sys.executable, "-m", "stochadc.host.cli", *arguments.split(), tmp_path]

    def finished():
        return len(list(tmp_path.glob(f"{store.FOLDER_NAME}/*")))

    def hear_interrupts():  # A shell's background job ignores them.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    options = {"start_new_session": True, "preexec_fn": hear_interrupts}
    with subprocess.Popen(command, stderr=subprocess.PIPE, **options) as process:
        try:
            wait_until(lambda: finished() >= 6)
        finally:
            os.killpg(process.pid, signal.SIGINT)  # as Ctrl-C at a terminal
        errors = process.communicate(timeout=300)[1]
    assert process.returncode == 130 and b"Traceback" not in errors

    subprocess.run([*command, "--engine", "model"], check=True)
    resumed = load_result(tmp_path)
    whole = run("sar12", seconds=200, calibration="none", engine="model", workers=1)
    assert 6 <= resumed["resumed_stretches"] < resumed["stretches"] - 1
    assert np.array_equal(np.load(tmp_path / "samples.npz")["codes"], whole.samples.codes[:])


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import stochadc\n"
        "print('began')\n"
        "result = stochadc.run('sar12', engine='model', seconds=70, workers=2)\n"
        "print(result.context['stretches'] > 2)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=300)
    assert (done.stdout.split(), done.stderr) == (["began", "True"], "")


def test_the_worker_of_a_callers_pool_starts_none_of_its_own(short_stretches, monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    monkeypatch.setattr(dispatch, "open_pool", None)
    monkeypatch.setattr(dispatch, "conversion_s", lambda *_: 1.0)
    assert afe4(workers=None).context["stretches"] > 5
