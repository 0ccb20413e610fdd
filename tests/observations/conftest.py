import csv
import io
import shlex

import pytest

from hivflow._errors import InputError
from hivflow._observations.read import read_observations


@pytest.fixture
def read(tmp_path):
    """Read a data file given as lines of text, or as bytes."""

    def read_lines(*lines):
        path = tmp_path / "data.csv"
        path.write_bytes(lines[0] if isinstance(lines[0], bytes) else "\n".join(lines).encode())
        return read_observations(path)

    return read_lines


@pytest.fixture
def refusal(read):
    """The message with which such a file is refused."""

    def message(*lines):
        with pytest.raises(InputError) as caught:
            read(*lines)
        return str(caught.value)

    return message


@pytest.fixture
def run(cli, write):
    def run_import(table, flags=""):
        path = write("table.csv", table.replace("|", "\n")) if isinstance(table, str) else table
        return cli("import", path, *shlex.split(flags))

    return run_import


@pytest.fixture
def cells(run):
    """The named columns of each imported row, joined by spaces."""

    def imported(table, flags="", columns="time value"):
        result = run(table, flags)
        assert result.exit_code == 0, result.stderr
        rows = csv.DictReader(io.StringIO(result.stdout))
        return [" ".join(row.get(c) or "-" for c in columns.split()) for row in rows]

    return imported
