"""melfeat relist"""

import click

from melfeat.cli.help import CommandWithHelp
from melfeat.cli.report import say
from melfeat.errors import counted
from melfeat.jobs.relist import relist
from melfeat.paths import output_folder
from melfeat.store.folder import output_folders_in, output_subfolders


@click.command(
    "relist",
    cls=CommandWithHelp,
    groups={},
    examples={
        "Renew the paths in feats/feats.scp, after feats has been moved": "relist feats",
        "The same in each subfolder of a sweep": "relist swept",
    },
)
@click.argument("out")
def command(out: str) -> None:
    """Renew the paths in a moved folder's lists.

    Run it after you have moved or copied an output folder, also to a machine that lacks the audio.
    It renews feats.scp, and any cuts.jsonl.gz and cmvn.scp, and does the same in the subfolders of
    --each and --sweep.
    """
    out = output_folder(out)
    folders = output_folders_in(out) or [out, *output_subfolders(out)]
    say(f"{counted(sum(map(relist, folders)), 'utterance')} listed")
