"""The tables of AMR's LSF quantiser, read from the installed opencore-amr library.

melfeat holds no copy. The tables are found among the library's bytes by their checksums, so its
file format and its symbols do not matter.
"""

import hashlib
import os
import sys
import sysconfig
from functools import cache

import numpy as np

from melfeat.dsp import Array
from melfeat.errors import UsageError, cause

LIBRARY = "libopencore-amrnb.a"
VARIABLE = "MELFEAT_AMR_LIBRARY"
_ADVICE = f"install Debian's libopencore-amrnb-dev, or set {VARIABLE} to the path of {LIBRARY}"

# Each table, under opencore-amr's name for it, has its number of 16-bit values, their sum, and the
# start of their SHA-256.
_CHECKSUMS = {
    "dico1_lsf_3": (768, 381220, "73664a983255eaf1717174e0f2ac11c4"),
    "dico2_lsf_3": (1536, 44865, "98dd8b8f6ad5358f5cb011697dbf4ed5"),
    "dico3_lsf_3": (2048, -28932, "7964184a4a7b15e18efcf4caa73a5d0a"),
    "mr515_3_lsf": (512, -34788, "68109aa198cd719fcecc4fb453f78af1"),
    "mr795_1_lsf": (1536, 71737, "74204f4dd9a72eb5db456e3151058b75"),
    "past_rq_init": (80, -17243, "4aae2478fdb5c17aa9fb9e6ef69b974f"),
    "mean_lsf_3": (10, 76194, "bdec6fcdea8dd5343a89c7bd631fe992"),
    "pred_fac_3": (10, 107652, "5ef581d2982150b2146432d096f29f98"),
    "dico1_lsf_5": (512, 142291, "4a65de731d91ea7a06721798f7632695"),
    "dico2_lsf_5": (1024, 194273, "5b9922455c30ee2ca1d354c9d7f3c056"),
    "dico3_lsf_5": (1024, -82706, "44601c05d77af26dd2a0488ac602f216"),
    "dico4_lsf_5": (1024, -97234, "a5775996d1d75b8d65b9b0ae5669708e"),
    "dico5_lsf_5": (256, -6167, "bf1604cd7b70092a73532102e0cf1538"),
    "mean_lsf_5": (10, 74223, "e3b68311451858f4aa62e279963cfe5f"),
    "reorderBits_MR475": (95, 4465, "775eaef35bd1ab2ce741e1e53f073149"),
    "reorderBits_MR515": (103, 5253, "d802a93061d9f2ec44271f6f823f337f"),
    "reorderBits_MR59": (118, 6903, "f0675442d894358acda83c60613f2a04"),
    "reorderBits_MR67": (134, 8911, "e44efb13b204011c9d62054d49491ec8"),
    "reorderBits_MR74": (148, 10878, "0eab44d541e4c4b10d1c9a12d6ffe16f"),
    "reorderBits_MR795": (159, 12561, "50f7555fd37b153afa1e88d767215835"),
    "reorderBits_MR102": (204, 20706, "0ead8208cfc4ce4f3765597a30de04f1"),
    "reorderBits_MR122": (244, 29646, "69a0a21c0fbe2f80ae444e3f348d6a4d"),
}


def library_path() -> str:
    """Return the path of opencore-amr's library, from `MELFEAT_AMR_LIBRARY` or the usual
    folders.
    """
    if path := os.environ.get(VARIABLE):
        return path
    folders = "lib", "lib64", f"lib/{sysconfig.get_config_var('MULTIARCH')}"
    prefixes = sys.prefix, "/usr/local", "/usr", "/opt/homebrew"
    paths = (f"{prefix}/{folder}/{LIBRARY}" for prefix in prefixes for folder in folders)
    if not (path := next(filter(os.path.isfile, paths), None)):
        raise UsageError(f"bitstream needs the AMR codec's tables: {_ADVICE}")
    return path


@cache
def load() -> dict[str, Array]:
    """Find every table in the library's file, and return them by name."""
    path = library_path()
    try:
        with open(path, "rb") as file:
            data = file.read(1 << 26)
    except OSError as error:
        raise UsageError(f"{path}: {cause(error)}; for bitstream, {_ADVICE}") from None
    values = np.frombuffer(data, "<i2", len(data) // 2)
    sums = np.concatenate([[0], np.cumsum(values, dtype=np.int64)])
    tables = {}
    for name, (count, total, digest) in _CHECKSUMS.items():
        for start in np.flatnonzero(sums[count:] - sums[:-count] == total):
            table = values[start : start + count]
            if hashlib.sha256(table.tobytes()).hexdigest().startswith(digest):
                tables[name] = table.astype(np.int64)
                break
        else:
            raise UsageError(f"{path}: has no table with the checksum of {name}; {_ADVICE}")
    return tables
