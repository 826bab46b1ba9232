import pytest
from helpers import write

from melfeat.workers import cpus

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
    monkeypatch.setattr(cpus.joblib, "cpu_count", lambda: 64)
    monkeypatch.setattr(cpus, "cgroup_quotas", lambda root: [8, 2.5])
    assert cpus.usable_cpus() == 3
