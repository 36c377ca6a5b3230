"""From a file's bytes to its text."""

import bz2
import gzip
import lzma
import os
import subprocess
import sys
from pathlib import Path

import pytest

from solvers import InputError
from solvers._problem.load import load_instance
from solvers._text import decode, read_bytes, read_text

POINTS = b"x,y\n0,0\n3,4\n"
PACKERS = {".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress}
UNICODE = "utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 utf-32-le utf-32-be".split()


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("name", ["Köln", "Казань", "東京"])
@pytest.mark.parametrize("rows", [0, 20])
def test_unicode_is_read_however_short_or_numeric_it_is(encoding, name, rows):
    text = f"BM,x,y\n{name},1,2\n" + "7,40.024,61.337\n" * rows
    assert decode(text.encode(encoding), Path("a")).text == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_a_mark_overrules_the_named_encoding(encoding):
    assert decode("\ufeffŁódź".encode(encoding), Path("a"), "cp1251").text == "Łódź"


@pytest.mark.parametrize("encoding", ["latin-1", "Latin-1", "windows-1252", "UTF8", "utf-16-be"])
def test_an_encoding_may_be_named_in_any_spelling(encoding):
    assert decode("Köln".encode(encoding), Path("a"), encoding).text == "Köln"


@pytest.mark.parametrize("name", ["Köln", "Århus", "Cœuvres", "Þórshöfn", "L’Aquila", "µs", "5 €"])
def test_windows_1252_is_read_with_a_warning(tmp_path, caplog, name):
    (tmp_path / "a.csv").write_bytes(f"{name},1\n".encode("cp1252"))
    assert read_text(tmp_path / "a.csv") == f"{name},1\n"
    assert "a.csv is not UTF-8, so it is taken as Windows-1252" in caplog.text


def test_a_stray_byte_in_utf_8_is_read_with_a_remark():
    text, remark = decode("Genève\nSão Paulo\n".encode() + "Köln\n".encode("cp1252"), Path("a"))
    assert text == "Genève\nSão Paulo\nKöln\n"
    assert "if names look wrong" in remark


def test_bytes_that_windows_1252_lacks_are_refused_by_line():
    with pytest.raises(InputError, match=r"line 2: this is not UTF-8 or Windows-1252 .*--read encoding="):
        decode("name\nŠťáhlavy\n".encode("cp1250"), Path("a"))


@pytest.mark.parametrize("suffix", PACKERS)
def test_the_content_says_how_a_file_is_compressed(read, suffix):
    packed = PACKERS[suffix](POINTS)
    for content, name in ((packed, f"a.csv{suffix}"), (packed, "a.csv"), (POINTS, f"a.csv{suffix}")):
        instance = read(content, name)
        assert (instance.name, instance.coordinates.tolist()) == ("a", [[0, 0], [3, 4]])


@pytest.mark.parametrize("suffix", PACKERS)
def test_a_damaged_archive_is_refused(read, suffix):
    packed = PACKERS[suffix](POINTS)
    for content in (packed[:-9], packed[:12] + b"\xff" * 9 + packed[21:]):
        with pytest.raises(InputError, match="cannot be read"):
            read(content)


def test_a_folder_may_hold_compressed_files(tmp_path):
    (tmp_path / "a.csv.xz").write_bytes(lzma.compress(POINTS))
    assert load_instance(tmp_path).name == "a"


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_pipe_is_read(pack):
    source, sink = os.pipe()
    os.write(sink, pack(POINTS))
    os.close(sink)
    assert read_bytes(Path(f"/dev/fd/{source}")) == POINTS
    os.close(source)


def test_the_libraries_are_imported_only_to_read_a_file_and_keep_quiet():
    program = (
        "import sys, search, solvers._command, solvers._text\n"
        "assert not {'bs4', 'ftfy', 'xopen'} & sys.modules.keys()\n"
        "assert solvers._text.decode(b'', 'a').text == ''"
    )
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, "")
