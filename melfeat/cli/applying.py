"""What `cmvn apply` and `hsbr apply` share."""

from collections.abc import Mapping

from melfeat.cli.report import RUN_AGAIN, Report
from melfeat.clips.utterance import Utterance
from melfeat.config import Config
from melfeat.inputs.clashes import build_plan
from melfeat.inputs.gather import Plan
from melfeat.jobs.extract import extract
from melfeat.jobs.survey import Options, Survey
from melfeat.paths import output_folder
from melfeat.workers.task import Step, Workers


def apply_to(
    utterances: list[Utterance],
    steps: Mapping[str, Step],
    config: Config,
    out: str,
    jobs: int | None,
    force: bool,
    quiet: bool,
) -> None:
    """Write a processed copy of stored features into the folder `out`, and report on the run.

    `steps` maps each utterance's target to the step, such as CMVN, that is applied to it.
    """
    out = output_folder(out)
    plan, chosen = Plan(build_plan(utterances)), Options(Workers(jobs), force=force, steps=steps)
    with Report(out, quiet) as report:
        counts = extract([Survey(out, config, plan, chosen)], report)
        report.finish(report.summary(*counts), RUN_AGAIN)
