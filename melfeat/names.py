"""The files of an output folder that are not features."""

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
CUTS = "cuts.jsonl.gz"  # lhotse's, with their features
STATISTICS = "cmvn.ark"  # Kaldi's, if `cmvn stats` is told to write them here
STATISTICS_LIST = "cmvn.scp"  # which names that file
PACKS = "packs"  # the subfolder for --pack
PACK_PREFIX = "pack-"  # then a random name and the ending
STATE = ".melfeat"  # journals, shards' reports, and the private folder of each run
FAILURES = "failures.json"  # in there: failed.scp and failed.txt as one record, for --add
ARCHIVE_INDEX = "archive-"  # in there, before a digest of its path: what an archive holds
CUT_COPIES = "cuts"  # in there too: the manifests that the cuts came from
CUT_ORDER = "order.json"  # among those: which they are, and in what order

# What a whole run, or a merge, writes at its end.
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
