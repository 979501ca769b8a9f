"""The one place that reads and decodes users' files."""

import codecs
import json
import os
import re
from dataclasses import dataclass

from uavnet_channels.toolkit.errors import InputError

_BINARY = {
    b"PK\x03\x04": "a ZIP archive (or an .xlsx, .ods or .kmz file); unpack it, or save it as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel or Word document; save it as .xlsx or CSV",
    b"ULog\x01": "a PX4 ULog",
    b"\xa3\x95\x80": "an ArduPilot binary log",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1e]")
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1256", "cp932", "gb18030", "big5", "cp949", "koi8_r"]
_SAMPLE = 65_536


@dataclass(frozen=True)
class Decoded:
    """A file's text with "\\n" line ends, the encoding it was read in, and any guess the user should hear of."""

    text: str
    encoding: str
    notes: tuple[str, ...] = ()


def read_bytes(path: str | os.PathLike[str], max_bytes: int) -> bytes:
    """The file's content. One that is missing, unreadable or larger than `max_bytes` is an `InputError`."""
    if os.path.isdir(path):
        raise InputError(f"{path}: is a folder, not a file")
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            data = file.read(max_bytes + 1) if size <= max_bytes else b""  # a pipe reports no size
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', None) or error})") from None
    if max(size, len(data)) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes / 1e6:.3g} MB")
    return data


def decode(data: bytes, name: str, encoding: str | None = None) -> Decoded:
    """The text of the file called `name`, in `encoding` or the one its bytes show. A binary file is refused."""
    for magic, kind in _BINARY.items():
        if data.startswith(magic):
            raise InputError(f"{name}: is not a text file: it is {kind}")
    encoding = encoding or _wide_encoding(data)
    found = Decoded(_strictly(data, name, encoding), encoding) if encoding else _narrow(data)
    text = found.text.lstrip("\ufeff").rstrip("\x00\x1a")  # loggers pad with zeros, and DOS ends with Ctrl-Z
    head = text[:_SAMPLE]
    if len(_CONTROL.findall(head)) > max(2, len(head) // 50):
        raise InputError(f"{name}: is not a text file")
    notes = found.notes
    if zeros := text.count("\x00"):
        text = text.replace("\x00", "\ufffd")
        notes = (*notes, f"{zeros} zero byte(s) in the text were read as unknown characters")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(text, found.encoding, notes)


def to_float(text: str) -> float:
    """A number in a format that has no thousands, so that a comma in it is a decimal mark."""
    return float(text.replace(",", ".").replace("−", "-"))


def _strictly(data: bytes, name: str, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding '{encoding}'. Examples: utf-8, utf-16, cp1252, shift_jis") from None
    except UnicodeError as error:
        where = f" at byte {error.start}" if isinstance(error, UnicodeDecodeError) else ""
        raise InputError(f"{name}: is not valid {encoding} text{where}") from None


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, from the byte-order mark or from where the zero bytes of ASCII characters fall."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)):
        return json.detect_encoding(data) + ("-le" if data[0] == 0xFF else "-be")
    head = data[:4096].rstrip(b"\x00")
    if b"\x00" not in head:
        return None
    shares = [head[i::4].count(0) / max(1, len(head[i::4])) for i in range(4)]
    pattern = "".join("0" if share > 0.4 else "x" for share in shares)
    return {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(pattern)


def _narrow(data: bytes) -> Decoded:
    """UTF-8, UTF-8 with stray bytes, or a legacy code page."""
    try:
        return Decoded(data.decode("utf-8-sig"), "utf-8")
    except UnicodeDecodeError as error:
        first = error.start + 3 * data.startswith(codecs.BOM_UTF8)
    line = data.count(b"\n", 0, first) + 1
    text = data.decode("utf-8", "replace")
    stray = text.count("\ufffd")
    sound = len(text) - len(text.encode("ascii", "ignore")) - stray
    if sound >= 4 * stray or (sound and stray == 1) or data.startswith(codecs.BOM_UTF8):
        return Decoded(text, "utf-8", (f"{stray} byte(s) are not UTF-8, the first on line {line}",))
    start = data.rfind(b"\n", max(0, first - 1000), first) + 1 or max(0, first - 1000)
    page = _code_page(data[start : start + _SAMPLE])
    return Decoded(data.decode(page, "replace"), page, (f"line {line} is not UTF-8; the file was read as {page}",))


def _code_page(sample: bytes) -> str:
    """Western text has its accents and signs one or two at a time; whole words of high bytes are another script."""
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xff]){2}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    lines = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    best = from_bytes(lines, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
