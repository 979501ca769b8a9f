"""ZIP archives, which .kmz and .xlsx files are, and gzip files, opened within a limit."""

import gzip
import io
import zipfile
import zlib

from uavnet_channels.toolkit.errors import InputError

MAGIC = b"PK\x03\x04"
GZIP_MAGIC = b"\x1f\x8b"
MAX_UNPACKED_BYTES = 200_000_000
MAX_MEMBERS = 10_000
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError, OverflowError)
"""What `zipfile` raises for a damaged or encrypted archive."""


def open_archive(data: bytes) -> zipfile.ZipFile:
    """The archive, if what its members declare is within the limits. `zipfile` never unpacks more than they declare."""
    if data.count(b"PK\x01\x02") > MAX_MEMBERS:
        raise InputError(f"holds more than the limit of {MAX_MEMBERS:,} files")
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except DAMAGE as error:
        raise InputError(f"is a damaged or cut-off ZIP archive ({error})") from None
    if (size := sum(member.file_size for member in archive.infolist())) > MAX_UNPACKED_BYTES:
        raise InputError(f"unpacks to {size / 1e6:,.0f} MB, over the limit of {MAX_UNPACKED_BYTES / 1e6:.0f} MB")
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in archive.infolist()):
        raise InputError("is a ZIP archive with an unusual kind of compression; unpack it first")
    return archive


def unpack(archive: zipfile.ZipFile, name: str) -> bytes:
    """The content of one member."""
    try:
        with archive.open(name) as member:
            return member.read(archive.getinfo(name).file_size)
    except DAMAGE as error:
        raise InputError(f"is a damaged or encrypted ZIP archive ({str(error)[:100]})") from None


def gunzip(data: bytes) -> bytes:
    """The content of a gzip file."""
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_UNPACKED_BYTES + 1)
    except DAMAGE as error:
        raise InputError(f"is a damaged or cut-off gzip file ({str(error)[:100]})") from None
    if len(content) > MAX_UNPACKED_BYTES:
        raise InputError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:.0f} MB")
    return content
