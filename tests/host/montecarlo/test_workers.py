import threading
import time

import pytest

from stochadc.host.montecarlo.workers import run_jobs


@pytest.mark.slow
def test_a_scheduler_without_workers_is_reported_and_waited_for(caplog):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **local) as cluster:

        def add_a_worker_once_told():
            deadline = time.monotonic() + 60
            while "has no workers" not in caplog.text and time.monotonic() < deadline:
                time.sleep(0.1)
            cluster.scale(1)

        starter = threading.Thread(target=add_a_worker_once_told)
        starter.start()
        done = list(run_jobs(abs, [-3], workers=None, scheduler=cluster.scheduler_address))
        starter.join()
    assert done == [(-3, 3)]
    assert "has no workers" in caplog.text
