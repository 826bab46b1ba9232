"""The least that a job could cost: small programs, each run in a process of its own."""

# This reads each file, and writes as many bytes as its features have.
PLAIN_LOOP = """import os, sys
source, out, share = sys.argv[1], sys.argv[2], float(sys.argv[3])
for folder in os.listdir(source):
    os.makedirs(f"{out}/{folder}")
    for name in os.listdir(f"{source}/{folder}"):
        with open(f"{source}/{folder}/{name}", "rb") as file:
            data = file.read()
        with open(f"{out}/{folder}/{name}", "wb") as file:
            file.write(data[: int(len(data) * share)])
"""

READ_TABLE = """import csv, sys
for row in csv.reader(open(sys.argv[1], newline="")):
    pass
"""

READ_LISTS = """import sys
places = dict(line.split(None, 1) for line in open(sys.argv[1] + "/feats.scp"))
frames = {id: int(count) for id, count in map(str.split, open(sys.argv[1] + "/utt2num_frames"))}
"""
