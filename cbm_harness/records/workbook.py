"""Read one sheet of an .xlsx workbook into cells. Formulas give their stored results."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from datetime import timedelta
from itertools import islice
from typing import Any

import openpyxl

from cbm_envs.errors import CbmError, TooLargeError, unknown
from cbm_harness.records.cells import MOST_MEGABYTES, MOST_ROWS, Grid, folded, require_size
from cbm_harness.records.hints import Hints
from cbm_harness.records.log import Log

_DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, OSError, LookupError, ValueError, TypeError,
    SyntaxError, RuntimeError,
)  # fmt: skip


def read_workbook(content: bytes, origin: str, hints: Hints, log: Log) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MOST_MEGABYTES * 10**6:
            raise TooLargeError(
                f"{origin} unpacks to more than {MOST_MEGABYTES} MB. Save the sheet as CSV."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they concern styles and extensions, not values
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheet = _choose_sheet(book.worksheets, origin, hints.sheet, log)
            return Grid.gather(origin, _rows(sheet, origin), None)
    except CbmError:
        raise
    except _DAMAGE as error:
        raise CbmError(
            f"{origin} is damaged or is not an .xlsx workbook ({error}). Save it as .xlsx or CSV."
        ) from error


def _choose_sheet(sheets: list[Any], origin: str, wanted: str | None, log: Log) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs declare a wrong size, which would cut rows off
    if wanted is not None:
        known = {str(i): sheet for i, sheet in enumerate(sheets, 1)}
        known |= {folded(sheet.title): sheet for sheet in sheets}
        if folded(wanted) not in known:
            raise unknown("sheet", wanted, [sheet.title for sheet in sheets])
        return known[folded(wanted)]
    tables = [s for s in sheets if s.sheet_state == "visible" and _holds_table(s)] or sheets[:1]
    if len(tables) > 1:
        titles = ", ".join(repr(sheet.title) for sheet in tables)
        raise CbmError(f"{origin} has tables on the sheets {titles}. Choose one with --sheet.")
    if len(sheets) > 1:
        log.notes.append(f"Read the sheet {tables[0].title!r}. --sheet chooses another.")
    return tables[0]


def _holds_table(sheet: Any) -> bool:
    top = islice(sheet.iter_rows(values_only=True), 100)
    return sum(len(row) - row.count(None) > 1 for row in top) > 1


def _rows(sheet: Any, origin: str) -> Iterator[tuple[int, list[str]]]:
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > MOST_ROWS:  # empty rows, which the grid would not count
            require_size(origin, number, 0)
        cells = list(map(_text, values))
        while cells and not cells[-1]:
            cells.pop()
        yield number, cells


def _text(value: Any) -> str:
    if isinstance(value, timedelta):
        value = value / timedelta(hours=1)
    if not isinstance(value, float):
        return "" if value is None else str(value)
    text = repr(value).removesuffix(".0")
    # A stored number is never ambiguous, so it must not look like a thousand.
    return text + "0" if re.fullmatch(r"-?\d{1,3}\.\d{3}", text) else text
