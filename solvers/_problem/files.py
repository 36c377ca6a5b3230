"""Read one instance file of any kind, and say how it was read."""

import dataclasses
import re
from pathlib import Path

from solvers._errors import InputError
from solvers._problem import tsplib
from solvers._problem.instance import Instance
from solvers._problem.reading import Reading
from solvers._problem.tables.arrays import read_npy
from solvers._problem.tables.delimited import split_text
from solvers._problem.tables.large_matrix import read_large_matrix
from solvers._problem.tables.layout import to_instance
from solvers._problem.tables.records import split_json
from solvers._problem.tables.workbook import split_workbook
from solvers._text import COMPRESSED, decode, one_line, read_bytes

_TSPLIB = (".tsp", ".atsp")
_JSON = (".json", ".geojson")
SUFFIXES = (*_TSPLIB, ".csv", ".tsv", ".txt", ".dat", *_JSON, ".npy", ".xlsx")
_TSPLIB_KEYWORD = re.compile(r"^[ \t]*(EDGE_WEIGHT_TYPE|NODE_COORD_SECTION|TOUR_SECTION)\b", re.I | re.M)
_JSON_START = re.compile(r'\s*\x1e?(\{\s*"|\[\s*[\[{])')
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def unzipped_name(path: Path) -> Path:
    return Path(path.stem if path.suffix.lower() in COMPRESSED else path.name)


def suffix_of(path: Path) -> str:
    return unzipped_name(path).suffix.lower()


def read_instance(path: Path, reading: Reading) -> Instance:
    instance = _read(path, reading)
    cities = f"{len(instance):,} {'city' if len(instance) == 1 else 'cities'}"
    # The file's name, because TSPLIB's NAME is not to be trusted: linhp318 calls itself lin318.
    name = one_line(unzipped_name(path).stem)
    return dataclasses.replace(instance, name=name, note=one_line(f"{path.name}: {cities}; {instance.note}"))


def _read(path: Path, reading: Reading) -> Instance:
    """The content decides, since files are often misnamed."""
    if suffix_of(path) not in (*_TSPLIB, *_JSON) and (matrix := read_large_matrix(path, reading)):
        return matrix
    data, suffix = read_bytes(path), suffix_of(path)
    if data.startswith(b"\x93NUMPY"):
        return read_npy(data, path, reading)
    if data.startswith(b"PK\x03\x04"):
        return to_instance(split_workbook(data, path, reading))
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{path} is an old or password-protected workbook. Save it as plain .xlsx or CSV.")
    text, remark = decode(data, path, reading.encoding)
    if not text.strip():
        raise InputError(f"{path} is empty.")
    if suffix in _TSPLIB or _TSPLIB_KEYWORD.search(text, 0, 10_000):
        return tsplib.parse_problem(text, path)
    split = split_json if suffix in (*_JSON, ".jsonl", ".ndjson") or _JSON_START.match(text) else split_text
    table = split(text, path, reading)
    table.remarks += filter(None, [remark])
    return to_instance(table)
