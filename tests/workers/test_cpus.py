import pytest
from helpers import MELFEAT, listed, run, write

from melfeat import cpus

V2 = "30 23 0:26 {} /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1 = "33 25 0:28 {} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct"


@pytest.mark.parametrize(
    ("groups", "mount", "files", "expected"),
    [
        ("0::/a/b/c", V2.format("/"), {"a/b/c/cpu.max": "max 100000"}, []),
        ("0::/a/b/c", V2.format("/"), {"a/cpu.max": "250000 100000", "z/cpu.max": "1 9"}, [2.5]),
        ("0::/pod/job", V2.format("/pod"), {"job/cpu.max": "1 2", "cpu.max": "4 1"}, [0.5, 4]),
        (
            "5:memory:/m\n4:cpu,cpuacct:/slurm/job\n0::/",
            V1.format("/"),
            {
                "cpu,cpuacct/slurm/cpu.cfs_quota_us": "300000\n",
                "cpu,cpuacct/slurm/cpu.cfs_period_us": "100000\n",
                "cpu,cpuacct/slurm/job/cpu.cfs_quota_us": "-1\n",
                "cpu,cpuacct/slurm/job/cpu.cfs_period_us": "100000\n",
            },
            [3],
        ),
        ("nonsense", "", {}, []),
    ],
)
def test_quotas_at_any_depth(tmp_path, groups, mount, files, expected):
    write("proc/self/cgroup", groups)
    write("proc/self/mountinfo", f"22 1 8:1 / / rw - ext4 /dev/sda1 rw\n{mount}")
    for name, text in files.items():
        write(f"sys/fs/cgroup/{name}", text)
    assert cpus.cgroup_quotas(tmp_path) == expected


def test_the_lowest_limit_counts(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 64)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(cpus, "cgroup_quotas", lambda root: [8, 2.5])
    assert cpus.usable_cpus() == 3


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, []),
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "8"}, [4]),
        ({"SLURM_CPUS_ON_NODE": "8", "SLURM_STEP_TASKS_PER_NODE": "4(x2)"}, [2]),
        ({"NSLOTS": "3"}, [3]),
        ({"NSLOTS": "9", "PE_HOSTFILE": "sge"}, [5]),
        ({"NCPUS": "6", "PBS_NODEFILE": "pbs"}, [6]),
        ({"PBS_NP": "3", "PBS_NUM_PPN": "1", "PBS_NODEFILE": "pbs"}, [2]),
        ({"PBS_NP": "8", "PBS_NUM_PPN": "4", "PBS_NODEFILE": "gone"}, [4]),
        ({"LSB_DJOB_NUMPROC": "7", "LSB_MCPU_HOSTS": "other 4 node 3 "}, [3]),
        ({"LSB_DJOB_NUMPROC": "7"}, [7]),
        ({"NSLOTS": "", "NCPUS": "all", "SLURM_CPUS_PER_TASK": "0", "LSB_MCPU_HOSTS": "node"}, []),
    ],
)
def test_what_a_scheduler_granted_on_this_host(variables, expected):
    write("sge", "other 4 all.q@other UNDEFINED\nnode.site 5 all.q@node UNDEFINED\n")
    write("pbs", "node\nother\nnode\n\n")
    assert cpus.granted_cpus(variables, "node.example") == expected


def test_a_job_of_one_slot_has_one_worker(monkeypatch):
    monkeypatch.setenv("NSLOTS", "1")
    assert cpus.usable_cpus() == 1


@pytest.mark.parametrize(("limit", "said"), [("-Sn 64", ""), ("-n 128", "uses 9 of 40 workers")])
def test_many_workers_under_a_low_limit_of_open_files(many, limit, said):
    log = run("sh", "-c", f"ulimit {limit}; {MELFEAT} extract {many} -j 40 -o out 2>&1")
    assert said in log and log.count("warning") == bool(said) and len(listed("out")) == 400
