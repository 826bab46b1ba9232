import subprocess
import sys
from pathlib import Path

import psutil
from helpers import (
    WAV,
    cli,
    contents,
)
from processes import SLOW, clean_run, outputs, start, wait_for


def test_dask_with_a_worker_killed(many):
    def dask(*arguments):
        command = [
            Path(sys.executable).with_name("dask"),
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        quiet = [
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            Path("scheduler.json").resolve(),
        ]
        return psutil.Popen([*command, *quiet], stderr=subprocess.DEVNULL, cwd="/")

    import distributed

    cluster = [dask("scheduler", "--port", "0")]
    cluster += [dask("worker", "--no-nanny", "--nthreads", str(n)) for n in (1, 2)]
    try:
        with distributed.Client(scheduler_file="scheduler.json", timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        Path("in").symlink_to(many)
        with start("in", "-o", "out", *SLOW, "--scheduler", address) as run:
            wait_for(lambda: len(outputs("out")) > 60)
            assert not run.children() and len(outputs("out")) < 400
            cluster[2].kill()
            message = run.communicate(timeout=90)[1]
        assert run.returncode == 0, message
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    assert contents("out") == clean_run(many)


def test_a_wrong_scheduler_address_writes_nothing():
    assert (
        "--scheduler"
        in cli("extract", WAV, "-o", "out", "--scheduler", "no://127.0.0.1:1", status=2).stderr
    )
    assert not Path("out").exists()
