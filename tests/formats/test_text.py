"""Decoding users' files, and carrying them in a scenario."""

import hashlib
import pickle

import pytest

from uavnet.formats.source import InputFile
from uavnet.formats.text import decode, read_bytes
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import Params

TEXT = "time (µs);Höhe;t °C\n1;2,5;3\n"


class Holder(Params):
    path: InputFile


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_with_or_without_a_mark(encoding, mark, ending):
    found = decode((mark + TEXT.replace("\n", ending)).encode(encoding), "a.csv")
    assert (found.text, found.encoding, found.notes) == (TEXT, encoding, ())


@pytest.mark.parametrize(
    ("text", "page"),
    [
        (TEXT, "cp1252"),
        ("время полёта;высота над землёй;широта;долгота\n1;2;3;4\n", "cp1251"),
        ("飛行時間,地上からの高度,緯度,経度,受信した電力\n1,2,3,4,5\n", "cp932"),
    ],
)
def test_a_code_page_is_guessed_and_said(text, page):
    found = decode(text.encode(page), "a.csv")
    assert found.text == text and page in found.notes[0]


def test_one_stray_byte_does_not_spoil_utf8():
    found = decode(TEXT.encode() + b"4;\xff;5\n\x00\x00", "a.csv")
    assert found.text == TEXT + "4;\ufffd;5\n" and "line 3" in found.notes[0]


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"PK\x03\x04abc", None, "ZIP"),
        (b"ULog\x01\x12\x35", None, "PX4 ULog"),
        (bytes(range(256)) * 8, None, "not a text file"),
        (b"a\xff", "utf-8", "not valid utf-8 text at byte 1"),
        (b"a", "klingon", "unknown encoding"),
    ],
)
def test_what_is_not_text_is_refused(data, encoding, message):
    with pytest.raises(InputError, match=message):
        decode(data, "a.csv", encoding)


def test_unreadable_paths(tmp_path):
    (tmp_path / "big").write_bytes(b"x" * 11)
    assert read_bytes(tmp_path / "big", 11) == b"x" * 11
    for name, message in {"big": "larger than", "none": "no such file", "": "folder", "big/x": "cannot be"}.items():
        with pytest.raises(InputError, match=message):
            read_bytes(tmp_path / name, 10)


def test_a_validated_scenario_needs_no_disk(tmp_path):
    (tmp_path / "a.txt").write_bytes(b"abc")
    context = {"folder": tmp_path, "files": {}}
    holder = Holder.parse({"path": "a.txt"}, context)
    (tmp_path / "a.txt").unlink()
    assert context["files"] == {"a.txt": b"abc"} and holder.path.sha256 == hashlib.sha256(b"abc").hexdigest()
    assert Holder.parse(holder.describe(), context) == holder == pickle.loads(pickle.dumps(holder))
    with pytest.raises(InputError, match=r"path: .*a.txt: no such file"):
        Holder.parse({"path": "a.txt"}, {"folder": tmp_path})
