"""The files of an output folder that are not features."""

LIST = "feats.scp"
RECORD = "melfeat.yaml"
FAILED = "failed.scp"
REASONS = "failed.txt"
WARNINGS = "warnings.txt"
STATE = ".melfeat"  # journals, shards' reports, and the private folder of each run

LISTS = (LIST, FAILED, REASONS, WARNINGS)  # what a whole run, or a merge, writes at its end
RESERVED = (*LISTS, RECORD, STATE)
