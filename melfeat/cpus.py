"""Finding out how many processors this process may use."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path


def usable_cpus() -> int:
    """Return how many processors may be used: the lowest limit set by CPU affinity, a cgroup quota
    or a batch scheduler.

    joblib respects affinity and a container's own quota, but not a quota further down the tree of
    cgroups, which is where systemd and some schedulers put theirs. Other schedulers enforce no
    limit, and only state it in environment variables.
    """
    limits = [math.ceil(quota) for quota in cgroup_quotas(Path("/"))]
    limits += granted_cpus(os.environ, os.uname().nodename)
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    if min(limits, default=2) <= 1:
        # joblib cannot lower the count any further, and is slow to import.
        return 1
    import joblib

    return max(1, min([joblib.cpu_count(), *limits]))


def granted_cpus(variables: Mapping[str, str], host: str) -> list[int]:
    """Return the numbers of cores on this host that Slurm, SGE, PBS or LSF granted to the job,
    according to its environment variables.
    """

    def number(name: str) -> int:
        """Return the integer at the start of an environment variable, or 0 if there is none."""
        found = re.match(r"[0-9]{1,9}", variables.get(name, "").strip())
        return int(found[0]) if found else 0

    def lines_of(name: str) -> list[list[str]]:
        """Return the words on each line of the file that an environment variable names."""
        with suppress(OSError):
            if os.path.isfile(path := variables.get(name, "")):
                return [
                    line.split() for line in Path(path).read_text(errors="replace").splitlines()
                ]
        return []

    def slots_on_this_host(slots: list[list[str]]) -> int:
        """Add up this host's counts, from rows that start with a host's name and a count."""
        ours = (pair for pair in slots if pair[1:] and pair[0].split(".")[0] == host.split(".")[0])
        return sum(int(pair[1]) for pair in ours if pair[1].isdecimal())

    # srun may start several tasks on one node, which then share its cores.
    tasks = number("SLURM_STEP_TASKS_PER_NODE") or 1
    lsf_hosts = variables.get("LSB_MCPU_HOSTS", "").split()
    counts = [
        number("SLURM_CPUS_PER_TASK") or math.ceil(number("SLURM_CPUS_ON_NODE") / tasks),
        slots_on_this_host(lines_of("PE_HOSTFILE")) or number("NSLOTS"),
        # PBS Pro sets NCPUS, and Torque sets PBS_NUM_PPN and PBS_NP. Both write a node file that
        # names a host once for each slot.
        max(
            number("NCPUS"),
            slots_on_this_host([[*line[:1], "1"] for line in lines_of("PBS_NODEFILE")]),
        )
        or number("PBS_NUM_PPN")
        or number("PBS_NP"),
        slots_on_this_host([lsf_hosts[at : at + 2] for at in range(0, len(lsf_hosts), 2)])
        or number("LSB_DJOB_NUMPROC"),
    ]
    return [count for count in counts if count]


def cgroup_quotas(root: Path) -> list[float]:
    """Return the CPU quotas, in processors, of this process's cgroup and its ancestors.

    Both cgroups v1 and v2 are read. `root` is the root of the file system.
    """
    quotas = []
    with suppress(OSError, ValueError, IndexError):
        for folder in _cgroup_folders(root):
            # A cgroup without a quota lacks these files, or has `max` in place of a number.
            with suppress(OSError, ValueError, ZeroDivisionError):
                if (folder / "cpu.max").exists():
                    quota, period = (folder / "cpu.max").read_text().split()
                else:
                    quota = (folder / "cpu.cfs_quota_us").read_text()
                    period = (folder / "cpu.cfs_period_us").read_text()
                if int(quota) > 0:
                    quotas.append(int(quota) / int(period))
    return quotas


def _cgroup_folders(root: Path) -> Iterator[Path]:
    """Yield the folders of this process's CPU cgroup and of its ancestors, in every mount."""
    groups: dict[str, Path] = {}  # keyed by controller, which is "" for cgroups v2
    for line in (root / "proc/self/cgroup").read_text(errors="replace").splitlines():
        _, controllers, group = line.split(":", 2)
        groups |= dict.fromkeys(controllers.split(","), Path(group))
    for line in (root / "proc/self/mountinfo").read_text(errors="replace").splitlines():
        mount, _, system = line.partition(" - ")
        mount_root, mount_point = mount.split()[3:5]
        type, *_, options = system.split()
        if type == "cgroup2":
            ours = groups.get("")
        else:
            ours = groups.get("cpu") if type == "cgroup" and "cpu" in options.split(",") else None
        # A container's mount shows only the part of the tree below `mount_root`.
        if ours:
            below = ours.relative_to(mount_root) if ours.is_relative_to(mount_root) else Path()
            yield from (root / mount_point.lstrip("/") / path for path in (below, *below.parents))
