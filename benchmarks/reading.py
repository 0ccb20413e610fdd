"""Time and memory of reading data files, from the usual size up to the row limit."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import openpyxl

from hivflow._files.tables import csv_text
from hivflow._observations.importing.export import read_export
from hivflow._observations.importing.selection import Request
from hivflow._observations.importing.series import import_series
from hivflow._observations.read import read_observations
from hivflow._observations.rows import ObservationFile
from hivflow._tables.options import Options

SIZES = (100, 1_000, 10_000, 100_000)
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
                lambda p: import_series(read_export(p, None, Options()), Request()),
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


if __name__ == "__main__":
    main()
