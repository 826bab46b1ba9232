"""The names of the files in an output folder, other than the feature files."""

LIST = "feats.scp"
RECORD = "melfeat.yaml"
FAILED = "failed.scp"
REASONS = "failed.txt"
WARNINGS = "warnings.txt"
FRAMES = "utt2num_frames"
SPEAKERS = "utt2spk"
UTTERANCES = "spk2utt"
ORIGINALS = "utt2uniq"  # which utterance each copy at another speed was made from
DURATIONS = "utt2dur"
FRAME_SHIFT = "frame_shift"
CUTS = "cuts.jsonl.gz"  # lhotse's cuts, with references to their features
STATISTICS = "cmvn.ark"  # Kaldi's CMVN statistics, if `cmvn stats` writes them here
STATISTICS_LIST = "cmvn.scp"  # the list that points into cmvn.ark
PACKS = "packs"  # the subfolder for --pack
PACK_PREFIX = "pack-"  # followed by a random name and the file extension
STATE = ".melfeat"  # journals, shards' reports, and the private folder of each run
FAILURES = "failures.json"  # in STATE: failed.scp and failed.txt as one record, for --add
ARCHIVE_INDEX = "archive-"  # in STATE: an archive's index; a digest of the archive's path follows
CUT_COPIES = "cuts"  # in STATE: copies of the manifests that the cuts came from
CUT_ORDER = "order.json"  # in CUT_COPIES: the list of those manifests, in order

# These lists are written at the end of an unsharded run, or of a merge.
LISTS = (
    LIST,
    FRAMES,
    SPEAKERS,
    UTTERANCES,
    ORIGINALS,
    DURATIONS,
    FRAME_SHIFT,
    CUTS,
    FAILED,
    REASONS,
    WARNINGS,
)
RESERVED = (*LISTS, RECORD, STATE)
