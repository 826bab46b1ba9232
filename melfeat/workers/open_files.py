"""Making room for a run under the limit on a process's open files, which is often only 1,024."""

import resource

from melfeat.errors import UsageError, warn

SPARE = 24  # for the standard streams, the libraries, and the files that are being read
# For each worker, the parent holds its pipe, its file of outcomes, and two descriptors by which
# each process notices that the other has exited.
FOR_EACH_WORKER = 4
FOR_EACH_OUTPUT = 2  # its lock, and in a worker its open log or pack
READ_AHEAD = 64  # the small files that a worker opens together


def raise_limit_for(workers: int, outputs: int) -> int:
    """Raise the soft limit as far as this run needs, and return how many workers then fit.

    A forked worker inherits all that its parent has open, so their needs add up.
    """
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    fixed = SPARE + READ_AHEAD + FOR_EACH_OUTPUT * outputs
    needed = fixed + FOR_EACH_WORKER * workers
    if soft == resource.RLIM_INFINITY or needed <= soft:
        return workers
    limit = needed if hard == resource.RLIM_INFINITY else min(needed, hard)
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (limit, hard))
    except (OSError, ValueError):
        # On macOS there is a ceiling below the hard limit.
        limit = soft
    problem = f"a process may open only {limit} files here (ulimit -n)"
    if outputs > 1 and limit < fixed:
        advice = f"allow {fixed}, or make fewer in one run"
        raise UsageError(f"{problem}, too few for {outputs} output folders; {advice}")
    fitting = max(1, min(workers, (limit - fixed) // FOR_EACH_WORKER))
    if fitting < workers:
        warn(f"{problem}, so melfeat uses {fitting} of {workers} workers; allow {needed} for all")
    return fitting
