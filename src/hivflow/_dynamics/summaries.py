"""The datasets of the dynamics as short lists of findings, and as tables for a CSV file."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from hivflow._wording import counted

Findings = list[dict[str, Any]]


def findings(name: str, data: xr.Dataset) -> Findings:
    """Of the dataset that the function called `name` returned."""
    if name == "bifurcation":
        columns = {"kind": "event_kind", data.attrs["parameter"]: "event_value", "r0": "event_r0"}
    elif name == "switch_times":
        columns = {key: f"event_{key}" for key in ("time", "switch", "before", "after")}
    elif name == "r_over_time":
        columns = {key: key for key in ("time", "r", "r0")}
    else:
        counts = Counter(data["destination"].values.tolist())
        return [{"destination": key, "starts": count} for key, count in counts.most_common()]
    rows = zip(*(data[source].values.tolist() for source in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def shortcomings(name: str, data: xr.Dataset) -> Iterator[str]:
    if not data.attrs.get("complete", True):
        yield "A branch of the bifurcation diagram could not be followed to its end."
    if data.attrs.get("runs_away"):
        yield (
            "In part of the bifurcation diagram's range the population grows or shrinks for ever. "
            "The diagram leaves out the shares and the thresholds that it has there."
        )
    if "destination" in data and (failed := int((data["destination"] == "failed").sum())):
        yield f"In the {name.replace('_', ' ')}, {counted(failed, 'start')} could not be solved."


def table(name: str, data: xr.Dataset) -> tuple[list[str], np.ndarray]:
    """The header and the rows."""
    if name == "bifurcation":
        header = [data.attrs["parameter"], "branch", "endemic", "stable", "r0"]
        columns = [data[key] for key in ("value", *header[1:])]
    elif name == "switch_times":
        header = ["time", "switch", "before", "after"]
        columns = [data[f"event_{key}"] for key in header]
        header += data["compartment"].values.tolist()
        columns += list(data["event_state"].T)
    else:
        header = ["time", "r", "r0"] if name == "r_over_time" else ["start", "destination", "time"]
        columns = [data[key] for key in header]
    if "level" in data:
        header += data["output"].values.tolist()
        columns += list(data["level"].transpose("output", ...))
    cells = [column.values.astype(object).ravel() for column in xr.broadcast(*columns)]
    return header, np.column_stack(cells)
