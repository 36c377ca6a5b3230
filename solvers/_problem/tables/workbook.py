"""Turn one sheet of an .xlsx workbook into rows."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from solvers._errors import InputError
from solvers._problem.reading import Reading
from solvers._problem.tables.numerals import count_numbers
from solvers._problem.tables.table import TOP_ROWS, Cell, Table
from solvers._text import MAX_FILE_BYTES, listing, suggest

_EXCEL_ROWS = 1 << 20


def split_workbook(data: bytes, path: Path, reading: Reading) -> Table:
    try:
        # openpyxl warns about styles and extensions, which hold no data.
        with warnings.catch_warnings(action="ignore"):
            return _split(data, Table(path, reading, "row"))
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in zipfile, XML or openpyxl.
        raise InputError(
            f"{path} is not a readable .xlsx workbook ({type(error).__name__}). Save it again, or as CSV."
        ) from None


def _split(data: bytes, table: Table) -> Table:
    import openpyxl

    if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_FILE_BYTES:
        raise InputError(f"{table.path} unpacks to more than the limit of {MAX_FILE_BYTES >> 20:,} MiB.")
    results, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
    )
    name = _sheet_name(table, {sheet.title: sheet for sheet in results.worksheets})
    for number, rows in enumerate(zip(_rows(results[name]), _rows(formulas[name]), strict=True), start=1):
        table.add(number, [_cell(result, typed) for result, typed in zip(*rows, strict=True)])
    # A sheet does not store the empty cells at the end of a row.
    table.ragged = True
    return table


def _sheet_name(table: Table, sheets: dict[str, Any]) -> str:
    if wanted := table.reading.sheet:
        names = [name for name in sheets if name.strip().casefold() == wanted.casefold()]
        if not names:
            raise InputError(f"{table.path} has no sheet {wanted!r}. {suggest(wanted, sheets)}")
    else:
        names = [name for name, sheet in sheets.items() if _has_numbers(sheet)] or list(sheets)[:1]
    if len(names) > 1:
        raise InputError(
            f"{table.path} has numbers on the sheets {listing([repr(name) for name in names])}. "
            "Choose one with --read sheet=NAME."
        )
    others = [repr(name) for name in sheets if name != names[0]]
    table.remarks.append(f"sheet {names[0]!r}" + (f", not {listing(others)}" if others else ""))
    return names[0]


def _has_numbers(sheet: Any) -> bool:
    top = itertools.islice(_rows(sheet), TOP_ROWS)
    return any(count_numbers([_cell(cell, cell) for cell in row]) > 1 for row in top)


def _rows(sheet: Any) -> Iterator[Any]:
    # The size that a sheet declares is often wrong, and would cut rows off.
    sheet.reset_dimensions()
    return itertools.islice(sheet.iter_rows(), _EXCEL_ROWS)


def _cell(result: Any, typed: Any) -> Cell:
    if result.value is None:
        # A formula that was never calculated must not pass for a blank, which means no edge.
        return str(typed.value) if typed.data_type == "f" and result.data_type != "str" else ""
    return float(result.value) if type(result.value) in (int, float) else str(result.value).strip()
