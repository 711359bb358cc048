"""Workers that die as they start or lack a job's code, and a command that is told to stop."""

import os
import signal
import subprocess
import sys
import warnings
from types import ModuleType

import pytest

from stochadc import StochadcError
from stochadc.host import cluster

DYING = """\
import os
from pathlib import Path

def dask_setup(worker):
    deaths = Path({!r})
    if not deaths.exists():
        deaths.touch()
        os._exit(1)
"""


@pytest.fixture
def dying(tmp_path):
    """A module that ends the first worker that loads it."""
    (tmp_path / "dying.py").write_text(DYING.format(str(tmp_path / "deaths")))
    return [str(tmp_path / "dying.py")]


@pytest.mark.slow
def test_a_worker_that_dies_as_it_starts_is_replaced(dying, tmp_path):
    with cluster.open_pool(1, imports=dying) as pool:
        pool.submit(abs, -3, "label")
        assert pool.next_finished() == ("label", 3)
    assert (tmp_path / "deaths").exists()


@pytest.mark.slow
def test_workers_that_never_start_are_an_error_and_no_endless_wait(dying, monkeypatch):
    monkeypatch.setattr(cluster.own_workers, "_STARTS", 1)
    with cluster.open_pool(1, imports=dying) as pool:
        pool.submit(abs, -3, "label")
        with pytest.raises(StochadcError, match="do not start"):
            pool.next_finished()
        with pytest.raises(StochadcError, match="do not start"):
            pool.submit(abs, -3, "label")
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.slow
def test_a_worker_that_lacks_the_code_says_so_and_lives_on(monkeypatch):
    module = ModuleType("only_here")
    exec("def work(job): pass", vars(module))
    monkeypatch.setitem(sys.modules, "only_here", module)
    with cluster.open_pool(1) as pool, warnings.catch_warnings():
        pool.submit(module.work, None, None)
        with pytest.raises(StochadcError, match="No module named 'only_here'"):
            pool.next_finished()
        warnings.filterwarnings("error", "Sending large graph")
        pool.submit(len, bytes(11_000_000), "large")
        assert pool.next_finished() == ("large", 11_000_000)


@pytest.mark.slow
def test_sigterm_clears_the_workers_away_in_silence(tmp_path):
    script = (
        "import os, signal, time\n"
        "from stochadc.host.cluster import open_pool\n"
        "with open_pool(1) as pool:\n"
        "    pool.submit(abs, -3, None)\n"
        "    pool.next_finished()\n"
        "    os.kill(os.getpid(), signal.SIGTERM)\n"
        "    time.sleep(300)\n"
    )
    options = {"env": os.environ | {"TMPDIR": str(tmp_path)}, "timeout": 300}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, **options)
    assert (done.returncode, done.stderr) == (128 + signal.SIGTERM, b"")
    assert not list(tmp_path.glob("*/worker-*"))
