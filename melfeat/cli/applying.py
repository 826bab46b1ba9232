"""What `cmvn apply` and `hsbr apply` share."""

from collections.abc import Mapping

from melfeat.cli.report import RUN_AGAIN, Report
from melfeat.config import Config
from melfeat.inputs.clashes import build_plan
from melfeat.inputs.paths import output_folder
from melfeat.inputs.utterance import Utterance
from melfeat.jobs.extract import Request, extract
from melfeat.jobs.work import Options
from melfeat.workers.task import Transform, Workers


def apply_to(
    utterances: list[Utterance],
    transforms: Mapping[str, Transform],
    config: Config,
    out: str,
    jobs: int | None,
    force: bool,
    quiet: bool,
) -> None:
    out = output_folder(out)
    chosen = Options(Workers(jobs), force=force, transforms=transforms)
    request = Request(out, config, build_plan(utterances))
    with Report(out, quiet) as report:
        report.finish(report.summary(*extract([request], chosen, report)), RUN_AGAIN)
