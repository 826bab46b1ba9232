"""slurm.sh, and the default number of workers, on a real Slurm with one node on loopback."""

import getpass
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from helpers import DEMO, MELFEAT, ROOT, cli, listed, needs, visible, write

pytestmark = [pytest.mark.peers, needs("slurmctld", "slurmd", "munged", "sbatch")]

# task/none is Slurm's default, and holds a job neither to cores nor to a quota.
CONF = """ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
SlurmUser={user}
SlurmdUser={user}
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=2000
PartitionName=all Nodes=ALL Default=YES MaxTime=60
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_until(is_ready):
    deadline = time.monotonic() + 90
    while not is_ready():
        assert time.monotonic() < deadline
        time.sleep(0.2)


@pytest.fixture(scope="module")
def slurm():
    """Runs a command with the cluster's settings, and any further variables."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        host, ports = socket.gethostname().split(".")[0], (free_port(), free_port())
        conf = CONF.format(host=host, ports=ports, folder=folder, user=getpass.getuser())
        known = {"PATH": os.environ["PATH"], "MELFEAT": MELFEAT}
        known["SLURM_CONF"] = str(write(folder / "slurm.conf", conf))

        def start(*command):
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            stack.callback(
                stack.enter_context(subprocess.Popen(command, env=known, **quiet)).terminate
            )

        def run(*command, **variables):
            options = {"capture_output": True, "text": True, "timeout": 90}
            return subprocess.run([*map(str, command)], env=known | variables, **options)

        write(folder / "munge.key", os.urandom(64)).chmod(0o600)
        files = (f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed"))
        start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_until((folder / "munge.socket").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_until(lambda: "idle" in run("sinfo").stdout)
        yield run


def submit(slurm, *arguments, **variables):
    """Returns what Slurm says of the shards and of the merge, once they have ended."""
    done = slurm("bash", ROOT / "scripts/slurm.sh", *arguments, **variables)
    assert done.returncode == 0, done.stderr
    wait_until(lambda: not slurm("squeue", "--noheader").stdout)
    return [
        slurm("scontrol", "show", "job", job).stdout
        for job in re.findall(r"job (\d+)", done.stdout)
    ]


def test_a_sweep_with_a_throttle_and_a_merge_of_its_own(slurm, monkeypatch):
    os.mkdir("100%j"), monkeypatch.chdir("100%j")
    sweep = DEMO, "-C", "mlpc", "--sweep", "alpha=0.3,0.5"
    variables = {
        "SBATCH_TIMELIMIT": "5",
        "SBATCH_MEM_PER_CPU": "300",
        "MERGE_TIME": "9",
        "MERGE_MEM": "1G",
    }
    shards, merge = submit(slurm, "3%2", "-my $out", *sweep, **variables)
    assert "ArrayTaskThrottle=2" in shards and shards.count("JobState=COMPLETED") == 3
    assert "TimeLimit=00:05:00" in shards and "MinMemoryCPU=300M" in shards
    assert "TimeLimit=00:09:00" in merge and "MinMemoryNode=1G" in merge and "=COMPLETED" in merge
    assert sorted(os.listdir()) == ["-my $out", "slurm-logs"] and len(os.listdir("slurm-logs")) == 4
    cli("extract", *sweep, "-o", "local out")
    assert visible("-my $out") == visible("local out")


def test_a_failure_shows_in_the_merge_and_a_second_submission_mends_it(slurm, corpus):
    write(corpus / "bad.flac", b"")
    assert "JobState=FAILED" in submit(slurm, 2, "out", corpus, LOGS="logs/a")[1]
    assert "bad.flac: empty" in next(Path("logs/a").glob("*-merge.log")).read_text()
    (corpus / "bad.flac").unlink()
    assert "JobState=COMPLETED" in submit(slurm, 2, "out", corpus)[1] and len(listed("out")) == 6


def test_shards_are_cancelled_if_slurm_refuses_their_merge(slurm):
    done = slurm("bash", ROOT / "scripts/slurm.sh", 2, "out", DEMO, MERGE_MEM="900G")
    assert done.returncode == 2 and "shards were cancelled" in done.stderr
    wait_until(lambda: not slurm("squeue", "--noheader").stdout)


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
@pytest.mark.parametrize(
    ("request_", "launcher", "expected"),
    [("", "", ["1"]), ("-c 2", "", ["2"]), ("-n 2", "", ["2"]), ("-n 2", "srun", ["1", "1"])],
)
def test_the_default_number_of_workers_is_what_was_granted(slurm, request_, launcher, expected):
    script = write("count.py", "from melfeat.cpus import usable_cpus; print(usable_cpus())")
    command = f"{launcher} {sys.executable} {script}"
    assert slurm("sbatch", *request_.split(), "-o", "log", "--wrap", command).returncode == 0
    wait_until(lambda: not slurm("squeue", "--noheader").stdout)
    assert Path("log").read_text().split() == expected
