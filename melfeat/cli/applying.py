"""What `cmvn apply` and `hsbr apply` share."""

from collections.abc import Mapping

from melfeat.cli.report import Report
from melfeat.config import Config
from melfeat.inputs.plan import ordered, output_folder
from melfeat.jobs import extract as run
from melfeat.store.collection import Collection
from melfeat.workers.task import Transform, Workers


def apply_to(
    found: Collection,
    transforms: Mapping[str, Transform],
    config: Config,
    out: str,
    jobs: int | None,
    force: bool,
) -> None:
    out = output_folder(out)
    plan = ordered(found.sources(), out, keyed=config.output_format == "kaldi")
    chosen = run.Options(Workers(jobs), force=force, transforms=transforms)
    with Report() as report:
        report.finish(report.summary(*run.run(out, config, plan, chosen, report)))
