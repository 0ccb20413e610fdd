"""Time and memory of reading data files, up to the limits on rows and columns."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import openpyxl
from measure import cpu_seconds, print_table

from hivflow._files.tables import csv_text
from hivflow._observations.importing.export import read_export
from hivflow._observations.importing.overview import overview
from hivflow._observations.importing.selection import Request
from hivflow._observations.importing.series import import_series
from hivflow._observations.read import read_observations
from hivflow._observations.rows import ObservationFile
from hivflow._tables.options import Options

SIZES = (100, 1_000, 10_000, 100_000)
WIDE = ((10_000, 200), (100, 2_000))
HEADER = ["time", "observable", "value", "n", "source"]


def surveys(size: int) -> list[list[object]]:
    return [
        [1990 + row % 30, f"site_{row % 20}", f"{row % 997 / 10}%", 100 + row, f"Survey {row}"]
        for row in range(size)
    ]


def write_csv(path: Path, size: int) -> None:
    path.write_text(csv_text(HEADER, surveys(size)))


def write_workbook(path: Path, size: int) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [HEADER, *surveys(size)]:
        sheet.append(row)
    book.save(path)


def write_years_across(path: Path, size: int) -> None:
    years = range(1990, 2015)
    rows = (
        [f"series {row}", *(f"{year + 500} ({year}-{year + 600 + row})" for year in years)]
        for row in range(size // len(years))
    )
    path.write_text(csv_text(["Series", *map(str, years)], rows))


def write_wide(path: Path, rows: int, first: list[str], headings: list[str]) -> None:
    """Many columns of numbers, all of them different, after some of the columns of a data file."""
    lines = []
    for row in range(rows):
        start = {"year": 1990 + row % 30, "observable": "cases", "value": row}
        start["site"] = f"site {row // 30 if 'year' in first else row}"
        numbers = (
            3 * (row * len(headings) + n // 3) + 10 + (0, -0.5, 0.25)[n % 3]
            for n in range(len(headings))
        )
        lines.append([*map(start.get, first), *numbers])
    path.write_text(csv_text([*first, *headings], lines))


def imported(path: Path, **request: Any) -> ObservationFile:
    return import_series(read_export(path, None, Options()), Request(**request))


def described(path: Path) -> None:
    """What `hivflow import` prints without options."""
    assert "This would take one" in overview(read_export(path, None, Options()), None)


def wide_tables(path: Path) -> None:
    write_csv(path, SIZES[-1])
    usual = cpu_seconds(lambda: read_observations(path))
    print(f"\n{SIZES[-1]:,} observations take {usual:.2f} CPU seconds.\n")
    found = []
    for rows, columns in WIDE:
        plain = [f"measure {n}" for n in range(columns - 2)]
        bounded = [f"measure {n // 3} {('', 'lower', 'upper')[n % 3]}" for n in range(columns - 2)]
        months = [f"{1900 + n // 12}M{n % 12 + 1:02}" for n in range(columns - 1)]
        one = partial(imported, series="measure 7", observable="x")
        site = partial(imported, where=[("site", "site 7")], observable="x")
        for name, first, headings, work in (
            ("data file", ["year", "site", "observable", "value"], plain[2:], read_observations),
            ("import of one column", ["year", "site"], plain, one),
            ("the same, with bounds", ["year", "site"], bounded, one),
            ("import of one row, months across", ["site"], months, site),
            ("description", ["year", "site"], plain, described),
        ):
            write_wide(path, rows, first, headings)
            seconds = cpu_seconds(partial(work, path))
            found.append(
                [f"{rows:,} × {columns:,}", name, f"{seconds:.2f}", f"{seconds / usual:.2f}"]
            )
    print_table(["Rows × columns", "Read", "CPU seconds", "Of 100,000 observations"], found)


def measure(read: Callable[[Path], ObservationFile], path: Path, size: int) -> tuple[float, float]:
    """CPU seconds and peak bytes, from separate runs because tracing memory is slow."""
    start = time.process_time()
    rows = len(read(path).rows)
    seconds = time.process_time() - start
    assert rows == size
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def main() -> None:
    print("| File | Observations | CPU seconds | µs each | Peak MB | Bytes each |")
    print("|---|---:|---:|---:|---:|---:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        for name, write, read in (
            ("CSV", write_csv, read_observations),
            ("xlsx", write_workbook, read_observations),
            (
                "import, years across",
                write_years_across,
                imported,
            ),
        ):
            write(path, SIZES[0])
            read(path)  # imports and patterns are paid for once
            for size in SIZES:
                write(path, size)
                seconds, peak = measure(read, path, size)
                print(
                    f"| {name} | {size:,} | {seconds:.2f} | {seconds / size * 1e6:.0f} "
                    f"| {peak / 1e6:.1f} | {peak / size:,.0f} |",
                    flush=True,
                )
        wide_tables(path)


if __name__ == "__main__":
    main()
