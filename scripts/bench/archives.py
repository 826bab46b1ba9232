"""What it costs to read a corpus from an archive or a table, over reading it unpacked."""

import resource
import shutil
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from bench.corpora import Corpora, files_in
from bench.timing import MELFEAT, measure, on_one_core, ratio, table

TO_PACKS = "-j1", "-C", "lhotse-fbank", "--format=kaldi", "--pack"
ROWS_IN_A_GROUP = 100  # as `datasets` writes audio


def report(corpora: Corpora, rounds: int) -> None:
    """Print the CPU time and peak memory for an hour of FLAC in each form of storage."""

    def command(source: Path) -> tuple[object, ...]:
        return MELFEAT, "extract", source, *TO_PACKS, "-o", corpora.new_output()

    forms = _forms_of(corpora.flac_hour)
    seconds = [[_cpu_seconds(command(form)) for form in forms.values()] for _ in range(rounds)]
    by_form = dict(zip(forms, np.transpose(seconds), strict=True))
    rows = (
        [name, ratio(by_form[name], by_form["unpacked"]), measure(*command(source))[1]]
        for name, source in forms.items()
    )
    table("An hour of FLAC", ["form", "CPU time over unpacked", "peak MiB"], rows)


def _forms_of(folder: Path) -> dict[str, Path]:
    """Pack a folder as tar, ZIP, tar.gz, Parquet and Arrow, and return each form's path by name."""
    forms = {"unpacked": folder}
    for name, format in ("tar", "tar"), ("ZIP", "zip"), ("tar.gz", "gztar"):
        forms[name] = Path(shutil.make_archive(str(folder), format, folder))
    audio = [{"bytes": path.read_bytes(), "path": path.name} for path in files_in(folder)]
    data = pa.table({"audio": audio})
    forms |= {"Parquet": folder.with_suffix(".parquet"), "Arrow": folder.with_suffix(".arrow")}
    pq.write_table(data, forms["Parquet"], row_group_size=ROWS_IN_A_GROUP)
    with pa.ipc.new_stream(forms["Arrow"], data.schema) as writer:
        writer.write_table(data, max_chunksize=ROWS_IN_A_GROUP)
    return forms


def _cpu_seconds(command: tuple[object, ...]) -> float:
    """Run a command on one core, and return its user and system CPU time together."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    on_one_core(*command)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
