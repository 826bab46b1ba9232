"""How many processors this process may use."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path


def usable_cpus() -> int:
    """Return the fewest processors that affinity, any quota or a batch scheduler allows.

    joblib heeds affinity and a container's own quota, but not a quota further down the tree of
    cgroups, which is where systemd and some schedulers put theirs. Others enforce nothing at all.
    """
    limits = [math.ceil(quota) for quota in cgroup_quotas(Path("/"))]
    limits += granted_cpus(os.environ, os.uname().nodename)
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    if min(limits, default=2) <= 1:
        return 1  # joblib could only agree, and is slow to import
    import joblib

    return max(1, min([joblib.cpu_count(), *limits]))


def granted_cpus(variables: Mapping[str, str], host: str) -> list[int]:
    """Return the counts of cores on this host that a job of Slurm, SGE, PBS or LSF was granted."""

    def number(name: str) -> int:
        found = re.match(r"[0-9]{1,9}", variables.get(name, "").strip())
        return int(found[0]) if found else 0

    def lines_of(name: str) -> list[list[str]]:
        with suppress(OSError):
            if os.path.isfile(path := variables.get(name, "")):
                return [
                    line.split() for line in Path(path).read_text(errors="replace").splitlines()
                ]
        return []

    def here(slots: list[list[str]]) -> int:
        """Add up this host's counts, from rows that start with a host's name and a count."""
        ours = (pair for pair in slots if pair[1:] and pair[0].split(".")[0] == host.split(".")[0])
        return sum(int(pair[1]) for pair in ours if pair[1].isdecimal())

    tasks = number("SLURM_STEP_TASKS_PER_NODE") or 1  # srun starts several side by side
    lsf_hosts = variables.get("LSB_MCPU_HOSTS", "").split()
    counts = [
        number("SLURM_CPUS_PER_TASK") or math.ceil(number("SLURM_CPUS_ON_NODE") / tasks),
        here(lines_of("PE_HOSTFILE")) or number("NSLOTS"),
        # NCPUS is PBS Pro's, and the last two are Torque's. Both list a host for each slot.
        max(number("NCPUS"), here([[*line[:1], "1"] for line in lines_of("PBS_NODEFILE")]))
        or number("PBS_NUM_PPN")
        or number("PBS_NP"),
        here([lsf_hosts[at : at + 2] for at in range(0, len(lsf_hosts), 2)])
        or number("LSB_DJOB_NUMPROC"),
    ]
    return [count for count in counts if count]


def cgroup_quotas(root: Path) -> list[float]:
    """In processors: the quota of our cgroup and of each above it, in cgroups v1 or v2."""
    quotas = []
    with suppress(OSError, ValueError, IndexError):
        for folder in _cgroup_folders(root):
            with suppress(OSError, ValueError, ZeroDivisionError):  # none set, or `max`
                if (folder / "cpu.max").exists():
                    quota, period = (folder / "cpu.max").read_text().split()
                else:
                    quota = (folder / "cpu.cfs_quota_us").read_text()
                    period = (folder / "cpu.cfs_period_us").read_text()
                if int(quota) > 0:
                    quotas.append(int(quota) / int(period))
    return quotas


def _cgroup_folders(root: Path) -> Iterator[Path]:
    groups: dict[str, Path] = {}  # by controller; version 2 has the one named ""
    for line in (root / "proc/self/cgroup").read_text(errors="replace").splitlines():
        _, controllers, group = line.split(":", 2)
        groups |= dict.fromkeys(controllers.split(","), Path(group))
    for line in (root / "proc/self/mountinfo").read_text(errors="replace").splitlines():
        mount, _, system = line.partition(" - ")
        shown, mount_point = mount.split()[3:5]
        type, *_, options = system.split()
        if type == "cgroup2":
            ours = groups.get("")
        else:
            ours = groups.get("cpu") if type == "cgroup" and "cpu" in options.split(",") else None
        if ours:  # a container's mount shows only the part of the tree below `shown`
            below = ours.relative_to(shown) if ours.is_relative_to(shown) else Path()
            yield from (root / mount_point.lstrip("/") / path for path in (below, *below.parents))
