"""The files of an output folder that are not features."""

LIST = "feats.scp"
RECORD = "melfeat.yaml"
FAILED = "failed.scp"
REASONS = "failed.txt"
STATE = ".melfeat"  # journals and shards' reports

RESERVED = (LIST, RECORD, FAILED, REASONS, STATE)
