"""What one output folder needs, from one `stat` of each source and each file of features.

A survey raises every usage error, and writes nothing.
"""

import os
from collections.abc import Mapping
from typing import NamedTuple, cast

from melfeat.clips.utterance import Failure, Utterance, fault_in_names
from melfeat.config import Config
from melfeat.config.keys import KEYS
from melfeat.errors import DataError, UsageError, cause, some_of, warn
from melfeat.inputs.clashes import build_plan
from melfeat.inputs.fingerprint import Fingerprint, Fingerprinter
from melfeat.inputs.gather import Plan
from melfeat.jobs.existing import STALE, ExistingUtterances
from melfeat.jobs.staleness import is_stale
from melfeat.store import protection, shards, stamp
from melfeat.store.entry import REVISION, Entries, Entry, FileState, state_of
from melfeat.store.folder import WHOLE, Folder
from melfeat.store.layouts import layout_of
from melfeat.store.layouts.interface import Layout
from melfeat.store.listing import ListingOptions
from melfeat.store.shards import Shard
from melfeat.workers import dispatch
from melfeat.workers.task import Step, Task, Workers


class Options(NamedTuple):
    workers: Workers = Workers()
    shard: Shard | None = None
    tag: str | None = None  # goes into a shard's report
    force: bool = False
    listing: ListingOptions = ListingOptions()
    allow_commands: bool = False
    steps: Mapping[str, Step] | None = None  # by target, if the sources are stored features


class Survey:
    """`scan` sorts this run's utterances into the `finished`, the `failed` and the `tasks`.

    The run then moves each task to one of the other two, and publishes those.
    """

    layout: Layout  # these two come from the latest look
    existing: ExistingUtterances

    def __init__(
        self, out: str, config: Config, plan: Plan, options: Options, prefix: str = ""
    ) -> None:
        """`prefix` tells the folder from the others of --each, in messages."""
        if not (options.force or options.listing.add) and _has_misread_confs(out, config):
            warn(f"{out}: an earlier release misread these confs, so its features are made again")
            options = options._replace(force=True)
        self.plan, self.options, self.prefix = plan, options, prefix
        self.folder = folder = _open_folder(out, config, options)
        if plan.cut_lists:
            self._plan_cut_list()
        self.text_crcs = shards.crcs_of_lists(plan.text_files if options.shard else (), out)
        self._journals = self._journals_of_other_runs()
        self.part = plan.utterances  # those that are this run's to make
        if options.shard and not plan.is_part:
            self.part = options.shard.pick(plan.utterances)
        self.utterances = self.part  # the same, but one for each channel if the config says so
        if config.channel == "each" and not options.steps and self.utterances:
            from melfeat.jobs.channels import split_channels

            self.utterances = build_plan(split_channels(folder, self.utterances))
        self.finished: list[Entry] = []
        self.failed: list[Failure] = []
        self.tasks: list[Task] = []
        self.replaces_files = False  # whether any task's target is a file that exists

    def _plan_cut_list(self) -> None:
        from melfeat.store import cuts

        manifests, options = self.plan.cut_lists, self.options
        reason = cuts.why_lhotse_cannot_load(self.folder.config)
        may_have_users = options.force or reason is not None  # it is then replaced, or left alone
        protection.check_cut_list(self.folder.path, [m.path for m in manifests], may_have_users)
        if reason:
            cuts.warn_of_absence(reason)
            self.plan = self.plan._replace(cut_lists=())
        else:
            digests = [manifest.digest for manifest in manifests]
            listing = options.listing._replace(cuts=digests, cuts_folder=manifests[0].folder)
            self.options = options._replace(listing=listing)

    def scan(self, may_stop_early: bool = False) -> bool:
        """Whether there is anything to write. If it may, it stops before it reads the journal when
        nothing at all has changed since the last run."""
        folder, listing, utterances = self.folder, self.options.listing, self.utterances
        self.layout = layout_of(folder)
        sources, files = self._stat(utterances)
        if may_stop_early and not any(isinstance(source, OSError) for source in sources):
            found = cast(list[Fingerprint], sources)
            if stamp.is_unchanged(folder, listing, utterances, found, files):
                return False
        everything = self.plan.utterances
        if folder.config.channel == "each":  # only this run's part has been split into channels
            split = {utterance.clip.recording for utterance in utterances}
            everything = utterances + [u for u in everything if u.clip.recording not in split]
        is_part = self.options.shard and not listing.add
        entries = folder.entries({u.target for u in utterances}.__contains__ if is_part else None)
        self.existing = ExistingUtterances(self.layout, listing, entries, everything)
        self.existing.check_clashes(everything, folder.path)

        renewed, refused = self._renewals()
        if renewed:
            sources, files = self._stat(utterances := utterances + renewed)
        self._sort(utterances, sources, files, entries)
        self.failed += refused
        if self.tasks and not self.options.steps:
            dispatch.check_config(folder.config, self.tasks[0].utterance)
        return True

    def finds_no_audio(self) -> bool:
        """Whether the latest look found none of the sources, as on a machine that lacks them."""
        if self.finished or self.tasks or not self.failed:
            return False
        fingerprint = Fingerprinter(self.folder.config)
        return all(map(fingerprint.is_unavailable, self.plan.utterances))

    def is_out_of_date(self) -> bool:
        """Whether any run but a sibling shard has written into the folder meanwhile."""
        return self._journals_of_other_runs() != self._journals

    def _journals_of_other_runs(self) -> list[tuple[str, FileState | None]]:
        files = (file for file in self.folder.state_files() if not self.folder.is_sibling(file))
        return [(file.path, state_of(file.path)) for file in files if file.is_journal]

    def _stat(
        self, utterances: list[Utterance]
    ) -> tuple[list[Fingerprint | OSError], dict[str, FileState]]:
        """Each one's source, and the files that may hold their features."""
        fingerprint = Fingerprinter(self.folder.config)
        sources: list[Fingerprint | OSError] = []
        for utterance in utterances:
            try:
                sources.append(fingerprint(utterance))
            except OSError as error:
                sources.append(error.with_traceback(None))
        files = self.layout.stat_files(utterances, fingerprint.guard)
        if unwatched := [
            u.id for u in fingerprint.unwatched if os.path.exists(self.layout.location(u))
        ]:
            warn(
                f"a command does not name its audio file plainly, for {some_of(unwatched)}; so "
                "changes to its audio go unnoticed, and only deleting the features renews them"
            )
        return sources, files

    def _renewals(self) -> tuple[list[Utterance], list[Failure]]:
        """The stale utterances of earlier runs that are made again, and those that cannot be."""
        if self.options.shard:  # the merge reports them
            return [], []
        renewed, refused = [], list(self.existing.lost)
        for utterance in self.existing.stale:
            if self.options.allow_commands or not utterance.clip.source.is_command:
                renewed.append(utterance)
            else:
                refused.append(Failure(utterance, f"{STALE} with --allow-commands"))
        return renewed, refused

    def _sort(
        self,
        utterances: list[Utterance],
        sources: list[Fingerprint | OSError],
        files: dict[str, FileState],
        entries: Entries,
    ) -> None:
        """Empties `entries` as it goes. Refuses to replace a file that must be kept."""
        self.finished, self.failed, self.tasks = [], [], []
        steps, changed, unknown = self.options.steps or {}, [], set()
        for utterance, source in zip(utterances, sources, strict=True):
            target, known = utterance.target, entries.pop(utterance.target, None)
            if isinstance(source, OSError):
                self.failed.append(Failure(utterance, cause(source)))
            elif reason := fault_in_names(utterance):
                self.failed.append(Failure(utterance, reason))
            elif known and (entry := self._up_to_date(utterance, source, known)):
                self.finished.append(entry)
            elif not isinstance(located := _located(utterance), Utterance):
                self.failed.append(located)
            else:
                self.tasks.append(Task(located, source, steps.get(target)))
                if target in files and known:
                    changed.append(target)
                elif target in files:
                    unknown.add(target)
        self.replaces_files = bool(changed or unknown)
        older = self.folder.entries_of_other_settings(unknown.__contains__) if unknown else {}
        foreign = sorted(unknown.difference(older))
        protection.check_targets(self.folder, [*changed, *older], foreign, self.options.force)

    def _up_to_date(
        self, utterance: Utterance, source: Fingerprint, known: list[Entry]
    ) -> Entry | None:
        """Return one of its target's `known` entries whose file would come out the same now."""
        fitting = [e for e in known if not is_stale(self.folder.config, e, utterance, source)]
        if not (entry := self.layout.confirm(fitting)):
            return None
        if (summary := entry.summary).revision < REVISION:
            summary = summary._replace(revision=REVISION)
        return Entry(utterance, source, summary, entry.place)


def _located(utterance: Utterance) -> Utterance | Failure:
    """Return an utterance with its place in its archive, so that no worker has to look for that."""
    if not utterance.clip.source.is_archive:
        return utterance
    try:
        return utterance._replace(clip=utterance.clip.located())
    except (DataError, OSError) as error:
        return Failure(utterance, cause(error))


def _has_misread_confs(out: str, config: Config) -> bool:
    """Whether a folder has the settings that an earlier release made of the same Kaldi confs."""
    if not config.formerly or (folder := Folder(out, config.formerly)).conflict():
        return False
    revisions: set[int] = set()
    folder.go_through_entries(lambda entry: revisions.add(entry.summary.revision))
    return min(revisions, default=REVISION) < REVISION


def _open_folder(out: str, config: Config, options: Options) -> Folder:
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
