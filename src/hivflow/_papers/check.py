"""Recompute what the five papers claim, and the data of their main figures."""

from pathlib import Path

import xarray as xr

from hivflow._files.schema import validate
from hivflow._files.yaml import read_yaml
from hivflow._papers import cheung, kassem, kribs_zaleta, lee, mbare
from hivflow._papers.verdicts import Claim, row

_PAPERS = (lee, kribs_zaleta, kassem, mbare, cheung)


def check_papers(seed: int) -> xr.DataTree:
    """The group `claims`, and under `figures` a group for each figure with one for each panel."""
    groups = {"claims": claims(seed)}
    for paper in _PAPERS:
        for stem, redrawing in paper.figures(seed).items():
            groups[f"figures/{stem}"] = xr.Dataset(attrs={"caption": redrawing.caption})
            for index, panel in enumerate(redrawing.panels, start=1):
                groups[f"figures/{stem}/panel_{index}"] = panel
    return xr.DataTree.from_dict(groups)


def claims(seed: int) -> xr.Dataset:
    document = read_yaml(Path(__file__).with_name("claims.yaml"))
    results = {key: result for paper in _PAPERS for key, result in paper.results(seed).items()}
    rows = {
        key: {"paper": paper, **row(validate(Claim, entry, document, (paper, key)), results[key])}
        for paper, entries in document.data.items()
        for key, entry in entries.items()
    }
    columns = next(iter(rows.values()))
    return xr.Dataset(
        {column: ("claim", [cells[column] for cells in rows.values()]) for column in columns},
        coords={"claim": list(rows)},
    )
