"""A CSV table of cases, checked once and then kept as numbers in a temporary file."""

import csv
import itertools
import math
import re
import tempfile
import threading
import weakref
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import TextIO

import numpy as np
from jaxtyping import Float

from cupola.sweeps import limits
from cupola.sweeps.errors import StudyError, suggest
from cupola.sweeps.files import open_text

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_ROWS_AT_ONCE = 16384


class CaseTable:
    def __init__(self, path: Path, parameters: Collection[str]) -> None:
        self._path = path
        # Also what the run uses if the file is edited meanwhile. It lives as long as this object.
        self._numbers = tempfile.SpooledTemporaryFile(2**23)  # noqa: SIM115
        weakref.finalize(self, self._numbers.close)
        self._reading = threading.Lock()
        self.size = 0
        with open_text(path, limits.TABLE_FILE_BYTES) as file:
            rows = self._rows(file)
            self.names = self._header(*next(rows, (1, [])), parameters)
            while batch := [self._case(*row) for row in itertools.islice(rows, _ROWS_AT_ONCE)]:
                self._numbers.write(np.array(batch, np.float64).tobytes())
                self.size += len(batch)
        if not self.size:
            raise StudyError(str(path), "the table has no cases", "Add a row of numbers under the header")

    def read(self, span: slice) -> Float[np.ndarray, "case column"]:
        row_bytes = 8 * len(self.names)
        with self._reading:
            self._numbers.seek(span.start * row_bytes)
            data = self._numbers.read((span.stop - span.start) * row_bytes)
        return np.frombuffer(data, np.float64).reshape(-1, len(self.names))

    def _rows(self, file: TextIO) -> Iterator[tuple[int, list[str]]]:
        """The line number and cells of each row that is not blank."""
        reader = csv.reader(file, skipinitialspace=True)
        try:
            for row in reader:
                cells = [cell.strip() for cell in row]
                if any(cells):
                    yield reader.line_num, cells
        except csv.Error as error:
            raise self._fault(reader.line_num, f"this is not CSV ({error})", "Save the table as CSV") from None

    def _header(self, line: int, cells: list[str], parameters: Collection[str]) -> tuple[str, ...]:
        self._columns = len(cells)
        while cells and not cells[-1]:
            cells.pop()
        if not cells:
            raise self._fault(line, "the table is empty", "Add a row of parameter names, then a row for each case")
        for name in cells:
            if re.search(r"[;\t|]", name):
                raise self._fault(
                    line, "the columns are not separated by commas", "Save the table with commas and decimal points"
                )
            if not name or _NUMBER.fullmatch(name):
                raise self._fault(line, "a column has no name", "Start the table with a row of parameter names")
            if name not in parameters:
                raise self._fault(line, f"the column {name[:40]!r} is not in [parameters]", suggest(name, parameters))
            if cells.count(name) > 1:
                raise self._fault(line, f"the column '{name}' appears twice", "Keep one of them")
        return tuple(cells)

    def _case(self, line: int, cells: list[str]) -> list[float]:
        if len(cells) < len(self.names) or any(cells[len(self.names) :]):
            raise self._fault(
                line,
                f"the row has {len(cells)} cells but the header names {len(self.names)}",
                "Give one number for each column, with a decimal point and no thousands separator",
            )
        if len(cells) > self._columns:
            raise self._fault(
                line, "the row has more commas than the header", "Check for a decimal comma, or a spare one"
            )
        values = []
        for name, cell in zip(self.names, cells, strict=False):
            if not _NUMBER.fullmatch(cell) or not math.isfinite(value := float(cell)):
                cause = f"{cell[:40]!r} in column '{name}' is not a number" if cell else f"column '{name}' is empty"
                raise self._fault(line, cause, "Write a plain number such as 0.18 or 2.1e11")
            values.append(value)
        return values

    def _fault(self, line: int, cause: str, fix: str) -> StudyError:
        return StudyError(f"{self._path}, line {line}", cause, fix)
