"""Finding out what a run has to do. This raises every usage error, and writes nothing."""

import os
from collections.abc import Mapping
from typing import NamedTuple

from melfeat.config import Config
from melfeat.config.keys import KEYS
from melfeat.errors import UsageError
from melfeat.formats.feature_lists import ListStyle
from melfeat.inputs import clashes
from melfeat.inputs.utterance import Failure, File, Utterance
from melfeat.jobs import survey
from melfeat.jobs.earlier import STALE, Earlier, find_earlier, nothing_earlier
from melfeat.jobs.survey import Snapshot
from melfeat.store.entry import Entry
from melfeat.store.folder import WHOLE, Folder
from melfeat.store.lists import Listing
from melfeat.store.shards import Shard
from melfeat.workers import dispatch
from melfeat.workers.task import Task, Transform, Workers


class Options(NamedTuple):
    workers: Workers = Workers()
    shard: Shard | None = None
    tag: str | None = None  # goes into a shard's report
    text_files: tuple[str, ...] = ()  # the lists behind the plan, which the report also has
    first_of_list: Utterance | None = None  # set if the plan is just a shard's part of that list
    force: bool = False
    listing: Listing = Listing()
    allow_commands: bool = False
    transforms: Mapping[str, Transform] | None = None  # by target, in place of any analysis

    @property
    def may_replace_settings(self) -> bool:
        """Not with --add, since the earlier files would then be lost."""
        return self.force and not self.listing.add


class Work(NamedTuple):
    up_to_date: list[Entry]
    failed: list[Failure]  # before any try: a missing source, say
    tasks: list[Task]
    earlier: Earlier  # what --add keeps

    @property
    def size(self) -> int:
        return len(self.up_to_date) + len(self.failed) + len(self.tasks)


def open_folder(out: str, config: Config, options: Options) -> Folder:
    if os.path.exists(out) and not os.path.isdir(out):
        raise UsageError(f"{out}: not a folder; choose another -o")
    if config.reads_statistics:
        for key in "mean_dir", "variance_dir", "variance_target":
            if (path := getattr(config, key)) and not os.path.exists(path):
                advice = "`melfeat cmvn stats --format htk` makes it"
                raise UsageError(f"{key} ({KEYS[key].htk}): {path} does not exist; {advice}")
    folder = Folder(out, config, options.shard.part if options.shard else WHOLE)
    if options.listing.add:
        folder.require_same_settings("Give the whole corpus, with --force")
    elif not options.force:
        folder.require_same_settings()
    return folder


def part_of(folder: Folder, plan: list[Utterance], options: Options) -> list[Utterance]:
    """The utterances that are this run's to make."""
    utterances = options.shard.pick(plan) if options.shard and not options.first_of_list else plan
    if folder.config.channel == "each" and not options.transforms:
        from melfeat.jobs.channels import split_channels

        return clashes.build_plan(split_channels(folder, utterances)) if utterances else []
    return utterances


def find_work(folder: Folder, plan: list[Utterance], snapshot: Snapshot, options: Options) -> Work:
    if folder.config.channel == "each":  # only this run's part has been split into channels
        split = {utterance.recording for utterance in snapshot.utterances}
        plan = snapshot.utterances + [u for u in plan if u.recording not in split]
    if options.listing.add:
        entries = folder.entries()
        earlier = find_earlier(folder, entries, plan)
    else:
        targets = {utterance.target for utterance in snapshot.utterances} if options.shard else None
        entries = folder.entries(None if targets is None else targets.__contains__)
        earlier = nothing_earlier()
    check_clashes(folder, plan, earlier, options.listing)

    renewed, refused = _renewals(earlier, options)
    if renewed:
        snapshot = survey.take_snapshot(folder, snapshot.utterances + renewed)
    up_to_date, failed, tasks = survey.survey(folder, snapshot, entries, options.force)
    if transforms := options.transforms:
        tasks = [task._replace(transform=transforms[task.utterance.target]) for task in tasks]
    elif tasks:
        dispatch.check_config(folder.config, tasks[0].utterance)
    return Work(up_to_date, failed + refused, tasks, earlier)


def _renewals(earlier: Earlier, options: Options) -> tuple[list[Utterance], list[Failure]]:
    """The stale utterances of earlier runs that are made again, and those that cannot be."""
    renewed: list[Utterance] = []
    refused: list[Failure] = []
    if not options.shard:  # or the merge reports them
        refused += earlier.lost
        for utterance in earlier.stale:
            if options.allow_commands or isinstance(utterance.recording, File):
                renewed.append(utterance)
            else:
                refused.append(Failure(utterance, f"{STALE} with --allow-commands"))
    return renewed, refused


def check_clashes(
    folder: Folder, plan: list[Utterance], earlier: Earlier, listing: Listing
) -> None:
    everything = [*(entry.utterance for entry in earlier.kept), *earlier.stale, *plan]
    if (style := earlier.style(listing, folder.config)) is not ListStyle.PATHS:
        clashes.check_ids(everything, style.escape_id)
    clashes.check_sources_are_spared(everything, folder.path)
    clashes.check_files_differ(everything, folder.path)
