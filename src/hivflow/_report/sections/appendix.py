"""What a reviewer needs: the model, the priors, the sampler's diagnostics and the dynamics."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hivflow._describe.dataset import describe
from hivflow._describe.outline import strata_sentences
from hivflow._report.figures import dynamics, fit
from hivflow._report.figures.diagram import diagram_figure
from hivflow._report.figures.equations import equations_figure
from hivflow._report.results import Results, each, lines
from hivflow._report.writer import Writer
from hivflow._wording import capital, listed, number, unit_words

_MOST_TYPESET_LINES = 30
_LONGEST_TYPESET_LINE = 450  # characters of LaTeX, past which it would shrink beyond reading
_DYNAMICS = {
    "bifurcation": (dynamics.bifurcation_figure, "The equilibria as one value changes."),
    "phase_portrait": (dynamics.phase_portrait_figure, "Where epidemics go from different starts."),
    "switch_times": (dynamics.switch_times_figure, "When a rule in the rates switches."),
}


def write_model(results: Results, page: Writer) -> None:
    model = results.study.model
    described = describe(model)
    page.section("The model")
    page.text(
        f"The model is {model.name}" + (f": {model.title}." if model.title else "."),
        model.description,
        f"Source: {model.source.rstrip('.')}." if model.source else "",
    )
    page.text(*strata_sentences(model))
    page.figure(
        "flow_diagram",
        diagram_figure(described),
        "The compartments and the flows between them.",
        f"A diagram of the flows among {listed(map(results.label, model.declared.compartments))}.",
    )
    equations = each(described["equations"].to_dataset(), "equation")
    core = [equation for equation in equations if equation["section"] != "observables"]
    typeset = [line for equation in core for line in equation["latex"].splitlines()]
    if len(typeset) <= _MOST_TYPESET_LINES and max(map(len, typeset)) <= _LONGEST_TYPESET_LINE:
        spoken = "; ".join(equation["text"] for equation in core)
        page.figure("equations", equations_figure(typeset), "The equations.", spoken)
    page.table(
        "equations",
        "The equations as text, with the observables.",
        ["Name", "Equation", "Meaning"],
        ([equation["name"], equation["text"], equation["description"]] for equation in equations),
        folded=True,
    )
    page.table(
        "fixed_values",
        "The values that are not fitted.",
        ["Name", "Meaning", "Value", "Unit", "Basis"],
        (
            [
                row["name"],
                row["description"],
                row["expression"]
                or row["by_stratum"]
                or number(row["value"], row["unit"], digits=8),
                unit_words(row["unit"]),
                "assumed"
                if row["assumed"]
                else "set by the study"
                if row["name"] in results.study.settings.set
                else "the model's",
            ]
            for row in (
                each(described["parameters"].to_dataset(), "parameter")
                if model.declared.parameters
                else ()
            )
            if not results.study.is_fitted(row["name"])
        ),
        folded=True,
    )


def write_priors(results: Results, page: Writer) -> None:
    page.section("Priors")
    page.table(
        "priors",
        "What was believed before the data, and why.",
        ["Value", "Name", "Prior", "Reason"],
        (
            [
                results.label(name),
                name,
                prior.describe(),
                prior.reason or "Assumed",
            ]
            for name, prior in results.study.settings.priors.items()
        ),
    )
    if (learning := results.group("posterior/learning")) is not None:
        page.table(
            "prior_sensitivity",
            "How far each estimate moves when the priors or the data are given slightly more "
            "weight (power scaling). Above 0.05 is noticeable.",
            ["Value", "To the priors", "To the data"],
            (
                [
                    label,
                    *(
                        round(float(own[key].max()), 2)
                        for key in ("prior_sensitivity", "data_sensitivity")
                    ),
                ]
                for label, own in _by_key(results, learning)
            ),
            folded=True,
        )


def _by_key(results: Results, dataset: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    for key, names in results.by_key(dataset["quantity"].values.tolist()).items():
        worst = f" (the worst of {len(names)})" * (len(names) > 1)
        yield results.label(key) + worst, dataset.sel(quantity=names)


def write_diagnostics(results: Results, page: Writer) -> None:
    if (diagnostics := results.group("posterior/diagnostics")) is None:
        return
    page.section("Diagnostics of the fit")
    page.text(results.fit["convergence"], tone="plain" if results.fit["converged"] else "warning")
    page.text(f"Of {results.fit['solves']:,} model runs, {results.fit['failed_solves']:,} failed.")
    page.table(
        "diagnostics",
        "Rank-normalised R-hat across independent ensembles, and effective sample sizes.",
        ["Value", "R-hat", "Bulk", "Tail"],
        (
            [
                label,
                f"{own['rhat'].max():.3f}",
                float(own["ess_bulk"].min()),
                float(own["ess_tail"].min()),
            ]
            for label, own in _by_key(results, diagnostics)
        ),
        folded=True,
    )
    # Of many values that belong together, the one that mixes worst.
    grouped = results.by_key(results.study.sampled).values()
    names = [
        str(diagnostics["ess_bulk"].sel(quantity=own).fillna(0).idxmin().item()) for own in grouped
    ]
    caption = "One walker of each ensemble. The lines should overlap and show no drift."
    page.figure("traces", fit.traces(results, names), caption)
    if len(names) > 1:
        caption = (
            "Posterior draws of the most strongly correlated pairs, with their rank correlation."
        )
        page.figure("pairs", fit.pairs(results, names), caption)
    if (loo := results.group("posterior/loo")) is not None:
        page.text(
            "Leave-one-out cross-validation (PSIS-LOO) gives an elpd of "
            f"{loo.attrs['elpd_loo']:.1f}.",
            loo.attrs["warning"],
        )


def write_dynamics(results: Results, page: Writer) -> None:
    if not results.study.has_long_run:
        return
    page.section("Dynamics at the median values")
    root = results.trees["dynamics"].attrs
    direction = root["direction"]
    page.text(
        "This section is for one set of values, so it has no intervals.",
        f"There, R0 = {root['r0_formula']} = {number(root['r0'])}." if root["r0_formula"] else "",
        f"The bifurcation where infection begins to invade is {direction}." if direction else "",
    )
    page.text(*lines(root), tone="warning" if root["bistable"] else "note")
    if (parts := results.group("dynamics/r0_parts")) is not None and parts.sizes["group"] > 1:
        page.table(
            "r0_parts",
            "R0 by group.",
            ["Group", "Its part of R0", "R0 if only this group could be infected"],
            (
                [capital(r["label"]), round(r["part"], 6), round(r["alone"], 6)]
                for r in each(parts, "group")
            ),
        )
    if (diseases := results.group("dynamics/diseases")) is not None:
        page.table(
            "diseases",
            "The people whom one case of each disease infects.",
            ["Disease", "Where nobody is ill (R0)", "Where another disease is endemic"],
            ([r["disease"], r["r0"], r["invasion_number"]] for r in each(diseases, "disease")),
        )
    if (equilibria := results.group("dynamics/equilibria")) is not None:
        page.table(
            "equilibria",
            "The equilibria. One is stable if every disturbance shrinks.",
            ["Equilibrium", "Stability", "Largest real part of an eigenvalue"],
            (
                [
                    capital(r["kind"].replace("_", "-")),
                    r["stability"],
                    np.fmax.reduce(r["eigenvalue_real"], initial=np.nan),
                ]
                for r in each(equilibria, "equilibrium")
            ),
        )
    for name, (draw, caption) in _DYNAMICS.items():
        if name == "phase_portrait" and results.study.model.dimensions:
            continue  # two of many strata say little
        dataset = results.group(f"dynamics/{name}")
        if dataset is not None and not dynamics.is_empty(dataset):
            page.figure(name, draw(dataset), caption)
