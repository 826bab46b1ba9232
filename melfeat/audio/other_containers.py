"""Recognising archives, compressed files and databases, which may hold audio but are not a
recording.
"""

_NAMED = "; `melfeat extract FILE` reads the audio in it"
_UNPACK = "; unpack it first"
_EXPORT = "; save its audio as files, as a tar archive or as Parquet"

# Each entry has a signature's offset, the signature, and the message for a file that has it.
_SIGNATURES = [
    (257, b"ustar", "a tar archive" + _NAMED),
    (0, b"PK\3\4", "a ZIP archive" + _NAMED),
    (0, b"PAR1", "a Parquet file" + _NAMED),
    (0, b"ARROW1", "an Arrow file" + _NAMED),
    (0, b"\x1f\x8b\x08", "compressed with gzip" + _UNPACK),
    (4, b"1AY&SY", "compressed with bzip2" + _UNPACK),
    (0, b"\xfd7zXZ\0", "compressed with xz" + _UNPACK),
    (0, b"\x28\xb5\x2f\xfd", "compressed with Zstandard" + _UNPACK),
    (0, b"\x04\x22\x4d\x18", "compressed with LZ4" + _UNPACK),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive" + _UNPACK),
    (0, b"Rar!\x1a\x07", "a RAR archive" + _UNPACK),
    (0, b"!<arch>\n", "an ar archive" + _UNPACK),
    (0, b"07070", "a cpio archive" + _UNPACK),
    (0, b"hsqs", "a SquashFS image" + _UNPACK),
    (0, b"\x89HDF\r\n", "an HDF5 file" + _EXPORT),
    (0, b"SQLite format 3\0", "an SQLite database" + _EXPORT),
    (16, b"\xde\xc0\xef\xbe", "an LMDB database" + _EXPORT),
    (0, b"Obj\x01", "an Avro file" + _EXPORT),
]


def describe(head: bytes) -> str | None:
    """Return which kind of archive, compressed file or database starts with `head`, and advice on
    reading it. Return None for any other file.
    """
    return next((what for at, start, what in _SIGNATURES if head.startswith(start, at)), None)
