"""How many processors this process may use."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import joblib


def usable_cpus() -> int:
    """joblib heeds affinity and a container's own quota, but not a quota further down the tree
    of cgroups, which is where systemd and batch schedulers put theirs."""
    limits = [joblib.cpu_count(), *(math.ceil(quota) for quota in cgroup_quotas(Path("/")))]
    return max(1, min(limits))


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
