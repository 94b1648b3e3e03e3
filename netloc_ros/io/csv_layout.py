"""Finds the header and the separator of a CSV file, and cuts its rows into columns of text."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from netloc_ros.errors import InputError
from netloc_ros.io.text import quoted, read_text

MAX_CSV_BYTES = 2 << 30
MAX_TITLE_LINES = 100

LENGTH_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "metres": 1.0, "meters": 1.0}
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "sec": 1.0, "seconds": 1.0}
_UNITS: dict[str, Mapping[str, float]] = {
    "t": TIME_UNITS,
    "yaw": {"rad": 1.0, "deg": math.pi / 180},
    **dict.fromkeys(("range", "sigma", "x", "y", "z"), LENGTH_UNITS),
}
SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|NAME\?|[A-Z/0]+!|#{3,})")
_ALIASES = {"time": "t", "stamp": "t", "timestamp": "t", "distance": "range"}
_NAME_AND_UNIT = re.compile(r"(\w+?)_?(?:\(\s*(.+?)\s*\)|\[\s*(.+?)\s*\])|([a-z]+)_([a-z]+)")
# Small enough for a block's cells to stay in the processor's cache.
_BLOCK_CHARACTERS = 1 << 17
_BLOCK_ROWS = 4096


@dataclass(frozen=True)
class Block:
    """Some rows of a file: the cells of each wanted column, and each row's line."""

    cells: dict[str, Sequence[str]]
    lines: Sequence[int]


class CsvLayout:
    """A CSV file whose header has the `required` names, and perhaps the `optional` ones."""

    def __init__(self, path: Path, required: Sequence[str], optional: Sequence[str]) -> None:
        self.path = path
        self.columns: dict[str, int] = {}
        self.units: dict[str, float] = {}
        self._text = read_text(path, MAX_CSV_BYTES)
        if not self._text.endswith("\n"):
            self._text += "\n"
        self._header_line, self._start, self.separator, header = self._find_header(required)
        self._width = len(header)
        self._name_columns(header, [*required, *optional])

    def error(self, line: int, cause: str) -> InputError:
        """An error that names the file and the line."""
        return InputError(f"{self.path}, line {line}: {cause}")

    def blocks(self) -> Iterator[Block]:
        """All rows below the header, without blank rows and comments."""
        text, start, line = self._text, self._start, self._header_line + 1
        if text.find('"', start) >= 0:  # a quoted cell may span lines, and so blocks
            yield from self._parsed(text[start:], line)
            return
        while start < len(text):
            end = text.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(text)
            part = text[start:end]
            count = part.count("\n")
            block = self._split(part, range(line, line + count))
            yield from [block] if block else self._parsed(part, line)
            start, line = end, line + count

    def _split(self, part: str, lines: range) -> Block | None:
        """The fast way, for rows that are all complete: one split, then a slice per column."""
        mark, stride = self.separator, self._width + 1
        cells = part.replace("\n", f"{mark}\n{mark}").split(mark)[:-1]
        if len(cells) != stride * len(lines) or cells[stride - 1 :: stride].count("\n") < len(
            lines
        ):
            return None
        if "#" in part or not all(map(str.strip, cells[::stride])):  # a comment or a blank row
            return None
        return Block({name: cells[k::stride] for name, k in self.columns.items()}, lines)

    def _parsed(self, part: str, first_line: int) -> Iterator[Block]:
        numbered = self._rows(part, first_line)
        while batch := list(islice(numbered, _BLOCK_ROWS)):
            cells = {name: [row[k] for _, row in batch] for name, k in self.columns.items()}
            yield Block(dict(cells), [line for line, _ in batch])

    def _rows(self, part: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(io.StringIO(part), delimiter=self.separator, skipinitialspace=True)
        needed = max(self.columns.values()) + 1
        line = first_line
        try:
            for row in reader:
                if reader.line_num + first_line > line + 1 and row[-1].endswith("\n"):
                    raise self.error(line, "a quotation mark is never closed")
                if "".join(row).strip() and not self._is_comment(row):
                    if len(row) < needed or "".join(row[self._width :]).strip():
                        raise self.error(line, self._wrong_width(row))
                    yield line, row
                line = first_line + reader.line_num
        except csv.Error as error:
            raise self.error(line, f"a huge cell or an open quotation mark: {error}") from error

    def _is_comment(self, row: list[str]) -> bool:
        """An id may start with #, so a complete row with an id in front is data."""
        if SPREADSHEET_ERROR.fullmatch(row[0].strip()) and len(row) == self._width:
            return False
        starts_with_id = 0 in (self.columns.get(name) for name in ("id", "a", "b"))
        return row[0].startswith("#") and not (starts_with_id and len(row) == self._width)

    def _wrong_width(self, row: list[str]) -> str:
        cause = f"{len(row)} cells, but the header has {self._width}"
        if len(row) > self._width and self.separator == ",":
            return f"{cause}; with decimal commas, separate the cells by semicolons"
        return cause

    def _find_header(self, required: Sequence[str]) -> tuple[int, int, str, list[str]]:
        """The header's line, the offset of the next line, the separator and the names."""
        nearest: tuple[int, list[str], str] | None = None
        for number, match in enumerate(islice(re.finditer(".*\n", self._text), MAX_TITLE_LINES), 1):
            line = match[0].rstrip("\n")[:100_000]
            for separator in ",;\t| ":
                header = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                names = {_column_name(cell)[0] for cell in header}
                missing = [name for name in required if name not in names]
                if not missing and not (separator == " " and self._is_title(match.end(), header)):
                    return number, match.end(), separator, header
                if missing and line.strip() and (not nearest or len(missing) < len(nearest[1])):
                    nearest = (number, missing, line)
        if nearest is None:
            raise InputError(f"{self.path}: the file is empty")
        number, missing, line = nearest
        cause = f"no column {', '.join(missing)} in {quoted(line)}"
        raise self.error(number, f"{cause}; the header needs {','.join(required)}")

    def _is_title(self, end: int, words: list[str]) -> bool:
        """Whether words between spaces only happen to hold the column names."""
        following = self._text[end : end + 10_000].partition("\n")[0]
        is_as_wide = len(following.split()) == len([word for word in words if word])
        return not is_as_wide or "\t" in following or ";" in following

    def _name_columns(self, header: list[str], wanted: list[str]) -> None:
        exact = {cell.strip().lower() for cell in header}
        for k, cell in enumerate(header):
            name, unit = _column_name(cell)
            if name not in wanted or (name in exact and cell.strip().lower() != name):
                continue
            if self.columns.setdefault(name, k) != k:
                raise self.error(self._header_line, f"two columns could be {name}; rename one")
            if unit and name in _UNITS:
                if unit not in _UNITS[name]:
                    cause = f"{quoted(cell)}: the unit must be one of {', '.join(_UNITS[name])}"
                    raise self.error(self._header_line, cause)
                self.units[name] = _UNITS[name][unit]


def _column_name(cell: str) -> tuple[str, str | None]:
    """A header cell's name and unit: `Range (mm)` and `range_mm` both give range and mm."""
    words = unicodedata.normalize("NFKC", cell[:100]).lstrip("#% ").lower().replace("\u03bc", "u")
    name = "_".join(words.split())
    if match := _NAME_AND_UNIT.fullmatch(name):
        stem = match[1] or match[4]
        stem = _ALIASES.get(stem, stem)
        if match[1] or match[5] in _UNITS.get(stem, ()):
            return stem, (match[2] or match[3] or match[5]).strip("_")
    return _ALIASES.get(name, name), None
