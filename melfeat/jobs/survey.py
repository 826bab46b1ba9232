"""Finding out what one output folder needs, from one `stat` of each source and feature file.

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
    """The options of a run that are not part of its config."""

    workers: Workers = Workers()
    shard: Shard | None = None
    tag: str | None = None  # goes into a shard's report
    force: bool = False
    listing: ListingOptions = ListingOptions()
    allow_commands: bool = False
    steps: Mapping[str, Step] | None = None  # by target, if the sources are stored features


class Survey:
    """The state of one output folder in a run: which utterances are done, failed or to be made.

    `scan` divides the run's utterances into `finished`, `failed` and `tasks`. The run then moves
    each task to one of the other two, and publishes those.
    """

    # These two are set by the latest `scan`.
    layout: Layout
    existing: ExistingUtterances

    def __init__(
        self, out: str, config: Config, plan: Plan, options: Options, prefix: str = ""
    ) -> None:
        """Check the folder's settings, and choose the utterances that this run is to make.

        `prefix` starts the folder's messages, to distinguish it from the others of --each.
        """
        if not (options.force or options.listing.add) and _has_misread_confs(out, config):
            warn(f"{out}: an earlier release misread these confs, so its features are made again")
            options = options._replace(force=True)
        self.plan, self.options, self.prefix = plan, options, prefix
        self.folder = folder = _open_folder(out, config, options)
        if plan.cut_lists:
            self._plan_cut_list()
        self.text_crcs = shards.crcs_of_lists(plan.text_files if options.shard else (), out)
        self._journals = self._journals_of_other_runs()
        self.part = plan.utterances  # the utterances that this run is to make
        if options.shard and not plan.is_part:
            self.part = options.shard.pick(plan.utterances)
        self.utterances = self.part  # the same, but split by channel if the config says so
        if config.channel == "each" and not options.steps and self.utterances:
            from melfeat.jobs.channels import split_channels

            self.utterances = build_plan(split_channels(folder, self.utterances))
        self.finished: list[Entry] = []
        self.failed: list[Failure] = []
        self.tasks: list[Task] = []
        self.replaces_files = False  # whether any task's target is a file that exists

    def _plan_cut_list(self) -> None:
        """Decide whether the run can write cuts.jsonl.gz, and set the plan and options to match."""
        from melfeat.store import cuts

        manifests, options = self.plan.cut_lists, self.options
        reason = cuts.why_lhotse_cannot_load(self.folder.config)
        # A user's own list is no obstacle if --force replaces it, or if no list will be written.
        may_have_users = options.force or reason is not None
        protection.check_cut_list(self.folder.path, [m.path for m in manifests], may_have_users)
        if reason:
            cuts.warn_of_absence(reason)
            self.plan = self.plan._replace(cut_lists=())
        else:
            digests = [manifest.digest for manifest in manifests]
            listing = options.listing._replace(cuts=digests, cuts_folder=manifests[0].folder)
            self.options = options._replace(listing=listing)

    def scan(self, may_stop_early: bool = False) -> bool:
        """Compare the sources and feature files with the journal, and fill in `finished`, `failed`
        and `tasks`.

        Returns whether the run must go on. That is False only if `may_stop_early` is set and the
        stamp shows that nothing has changed since the last run; nothing is filled in then.
        """
        folder, listing, utterances = self.folder, self.options.listing, self.utterances
        self.layout = layout_of(folder)
        sources, files = self._stat(utterances)
        if may_stop_early and not any(isinstance(source, OSError) for source in sources):
            found = cast(list[Fingerprint], sources)
            if stamp.is_unchanged(folder, listing, utterances, found, files):
                return False
        everything = self.plan.utterances
        # Only this run's part has been split into channels.
        if folder.config.channel == "each":
            split = {utterance.clip.recording for utterance in utterances}
            everything = utterances + [u for u in everything if u.clip.recording not in split]
        is_part = self.options.shard and not listing.add
        entries = folder.entries({u.target for u in utterances}.__contains__ if is_part else None)
        self.existing = ExistingUtterances(self.layout, listing, entries, everything)
        self.existing.check_clashes(everything, folder.path)

        renewed, refused = self._renewals()
        if renewed:
            sources, files = self._stat(utterances := utterances + renewed)
        self._classify(utterances, sources, files, entries)
        self.failed += refused
        if self.tasks and not self.options.steps:
            dispatch.check_config(folder.config, self.tasks[0].utterance)
        return True

    def finds_no_audio(self) -> bool:
        """Return whether nothing succeeded and no source is available, as on a machine without
        them."""
        if self.finished or self.tasks or not self.failed:
            return False
        fingerprint = Fingerprinter(self.folder.config)
        return all(map(fingerprint.is_unavailable, self.plan.utterances))

    def is_out_of_date(self) -> bool:
        """Return whether a run other than a sibling shard has changed the folder's journals since
        this survey was created."""
        return self._journals_of_other_runs() != self._journals

    def _journals_of_other_runs(self) -> list[tuple[str, FileState | None]]:
        """Return the path and state of each journal in the folder, except those of sibling
        shards."""
        files = (file for file in self.folder.state_files() if not self.folder.is_sibling(file))
        return [(file.path, state_of(file.path)) for file in files if file.is_journal]

    def _stat(
        self, utterances: list[Utterance]
    ) -> tuple[list[Fingerprint | OSError], dict[str, FileState]]:
        """Return each utterance's fingerprint or error, and the states of the feature files.

        It also warns of the commands whose audio cannot be watched for changes.
        """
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
        """Return the stale utterances of earlier runs to make again, and failures for the rest."""
        # A shard leaves these utterances for the merge to report.
        if self.options.shard:
            return [], []
        renewed, refused = [], list(self.existing.lost)
        for utterance in self.existing.stale:
            if self.options.allow_commands or not utterance.clip.source.is_command:
                renewed.append(utterance)
            else:
                refused.append(Failure(utterance, f"{STALE} with --allow-commands"))
        return renewed, refused

    def _classify(
        self,
        utterances: list[Utterance],
        sources: list[Fingerprint | OSError],
        files: dict[str, FileState],
        entries: Entries,
    ) -> None:
        """Put each utterance into `finished`, `failed` or `tasks`, and take it out of `entries`.

        Raises UsageError if a task would replace a file that must be kept.
        """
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
        """Return an entry for the utterance if one of the `known` ones is current and intact."""
        fitting = [e for e in known if not is_stale(self.folder.config, e, utterance, source)]
        if not (entry := self.layout.confirm(fitting)):
            return None
        if (summary := entry.summary).revision < REVISION:
            summary = summary._replace(revision=REVISION)
        return Entry(utterance, source, summary, entry.place)


def _located(utterance: Utterance) -> Utterance | Failure:
    """Return an utterance with its position in its archive, or a failure if it is not found there.

    No worker then has to search the archive. Any other utterance is returned unchanged.
    """
    if not utterance.clip.source.is_archive:
        return utterance
    try:
        return utterance._replace(clip=utterance.clip.located())
    except (DataError, OSError) as error:
        return Failure(utterance, cause(error))


def _has_misread_confs(out: str, config: Config) -> bool:
    """Return whether a folder was made by an earlier release that misread the same Kaldi confs."""
    if not config.as_read_by_1_3 or (folder := Folder(out, config.as_read_by_1_3)).conflict():
        return False
    revisions: set[int] = set()
    folder.for_each_entry(lambda entry: revisions.add(entry.summary.revision))
    return min(revisions, default=REVISION) < REVISION


def _open_folder(out: str, config: Config, options: Options) -> Folder:
    """Return the run's `Folder`, after checking its path, its settings and any statistics paths."""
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
