"""Random models, each written in equal forms, against a SciPy version of the interventions."""

import json
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

HORIZON = 15
FORMS = ("reordered", "factored", "ratios", "definitions", "complement", "months", "cut", "marked")
SETTINGS = {
    "treatment": {"coverage": 0.6, "efficacy": 0.9, "mortality_reduction": 0.7},
    "condom": {"coverage": 0.5, "efficacy": 0.8},
    "prep": {"coverage": 0.4, "efficacy": 0.75},
    "vaccine": {"coverage": 0.7, "efficacy": 0.8, "waning": 0.05, "catch_up": 0.2},
    "cure": {"cure_rate": 0.08, "waning": 0.2},
    "screening": {"screening_rate": 0.3, "efficacy": 0.5},
    "change": {"factor": 0.6},
}
RATES = {"waning", "catch_up", "cure_rate", "screening_rate"}


@dataclass(frozen=True, eq=False)
class Epidemic:
    """Groups that mix, with stages of infection. The last stage may be treatment."""

    contact: np.ndarray  # (group, partner's group)
    weight: np.ndarray  # the infectiousness of each stage
    death: np.ndarray
    advance: float
    uptake: float  # of treatment, from every other stage
    mu: float
    caution: float  # risk falls by exp(-caution * prevalence)
    outside: float
    at_birth: float  # infected entrants for each effective case
    replaces_dead: bool

    @property
    def untreated(self):
        return len(self.weight) - bool(self.uptake)


@cache
def generated(seed):
    random = np.random.default_rng(seed)
    groups, stages, is_treated = 1 + (seed % 3 > 0), random.integers(1, 4), seed % 2
    return Epidemic(
        contact=random.uniform(0.3, 0.9, (groups, groups)).round(3) * 2 / groups,
        weight=np.append(random.uniform(0.4, 1.5, stages), [0.15] * is_treated).round(3),
        death=np.append(random.uniform(0.03, 0.12, stages), [0.011] * is_treated).round(4),
        advance=round(random.uniform(0.2, 0.5), 3),
        uptake=round(random.uniform(0.05, 0.15), 3) * is_treated,
        mu=round(random.uniform(0.02, 0.028), 4),
        caution=random.choice([0, 2.5]),
        outside=random.choice([0, 0, 1e-3]),
        at_birth=random.choice([0, 0, 0.004]),
        replaces_dead=random.random() < 0.5,
    )


def reference(epidemic, kind=None, target=0):
    """Outcomes when the intervention `kind` is aimed at one group, from equations of its own."""
    e, (groups, stages) = epidemic, (len(epidemic.contact), len(epidemic.weight))
    aimed, is_untreated = np.arange(groups) == target, np.arange(stages) < e.untreated

    def level(name, key):
        return SETTINGS[name][key] * aimed * (kind == name)

    treated = level("treatment", "coverage")[:, None] * is_untreated
    slower, condom = 1 - 0.7 * treated, level("condom", "coverage")
    protected = 1 - 0.8 * np.maximum.outer(condom, condom)
    contact = e.contact * protected * (1 - 0.75 * level("prep", "coverage"))[:, None]
    contact = contact * (0.6 if kind == "change" else 1)
    outside = e.outside * (1 - 0.8 * condom) * (1 - 0.75 * level("prep", "coverage"))
    vaccine, cure = level("vaccine", "coverage"), level("cure", "cure_rate")
    testing = level("screening", "screening_rate")[:, None]

    def slopes(_, state, infecting=1.0, imports=1.0):
        plain, vaccinated, immune = state[: 3 * groups].reshape(3, groups)
        cases = state[3 * groups : -4].reshape(2, groups, stages)  # unaware and diagnosed
        both = cases.sum(axis=0)
        size = plain + vaccinated + immune + both.sum(axis=1)
        infectious = e.weight * (1 - 0.9 * treated)
        effective = (infectious * (cases[0] + 0.5 * cases[1])).sum(axis=1)
        behaviour = np.exp(-e.caution * both.sum() / size.sum())
        force = behaviour * contact @ (effective / size) + imports * outside
        deaths = e.death * slower * cases
        born = e.at_birth * (infectious * both).sum(axis=1)
        entrants = e.mu * 1000 + e.replaces_dead * deaths.sum(axis=(0, 2)) - born
        change = -deaths - (e.mu + cure[:, None]) * cases
        moving = (e.advance * slower * cases)[..., : e.untreated - 1]
        change[..., : e.untreated - 1] -= moving
        change[..., 1 : e.untreated] += moving
        starting = e.uptake * cases * is_untreated
        change -= starting
        change[..., -1] += starting.sum(axis=-1)
        change += np.array([-1, 1])[:, None, None] * testing * cases[0]
        new = force * (plain + 0.2 * vaccinated) + born
        change[0, :, 0] += infecting * new
        doses = vaccine * (entrants + 0.2 * plain)
        uninfected = [
            entrants - doses - (force + e.mu) * plain + 0.05 * vaccinated + 0.2 * immune,
            doses - (0.2 * force + e.mu + 0.05) * vaccinated,
            cure * both.sum(axis=1) - (e.mu + 0.2) * immune,
        ]
        delivered = {
            "treatment": treated * both,
            "condom": condom * size,
            "prep": level("prep", "coverage") * plain,
            "vaccine": doses,
            "cure": cure * both.sum(axis=1),
            "screening": testing[:, 0] * (size - cases[1].sum(axis=1)),
        }.get(kind, 1.0)
        totals = [new.sum(), deaths.sum(), both.sum(), np.sum(delivered)]
        return np.concatenate([*uninfected, change.ravel(), totals])

    start = np.zeros(3 * groups + 2 * groups * stages + 4)
    start[:groups] = 900
    start[3 * groups : 3 * groups + groups * stages : stages] = 100
    path = solve_ivp(slopes, (0, 4000), start, "LSODA", [HORIZON, 4000], rtol=1e-10, atol=1e-10).y
    infected = slice(3 * groups, -4)
    clear = np.zeros_like(start)
    clear[groups : 2 * groups] = 1000 * vaccine * (e.mu + 0.2) / (e.mu + 0.05 + 0.2 * vaccine)
    clear[:groups] = 1000 - clear[groups : 2 * groups]

    def linear(infecting):
        seeds = 1e-7 * np.eye(len(start))[infected]
        return np.array([slopes(0, clear + s, infecting, 0)[infected] / 1e-7 for s in seeds]).T

    generations = (linear(1) - linear(0)) @ np.linalg.inv(-linear(0))
    return {
        "totals": path[-4:, 0],
        "prevalence": path[infected, 1].sum() / path[:-4, 1].sum(),
        "r0": np.abs(np.linalg.eigvals(generations)).max(),
    }


class Writer:
    """The model file of an epidemic, in some of the `FORMS` at once."""

    def __init__(self, epidemic, forms, seed):
        self.e, self.forms, self.random = epidemic, forms, np.random.default_rng(seed)
        self.per = 12 if "months" in forms else 1
        self.groups = "ab"[: len(epidemic.contact)]
        self.definitions = {}
        # A stage that is cut in two has the same rates in both halves.
        self.stages = [(k, f"I{k}") for k in range(len(epidemic.weight))]
        self.stages[1:1] = [(0, "J0")] * ("cut" in forms)

    def join(self, sign, *parts):
        parts = [part for part in parts if part]
        if "reordered" in self.forms:
            self.random.shuffle(parts)
        text = f"({f' {sign} '.join(parts)})"
        if "definitions" not in self.forms or self.random.random() < 0.4:
            return text
        self.definitions[name := f"part{len(self.definitions)}"] = text
        return name

    def cases(self, g):
        return self.join("+", *(f"{name}_{g}" for _, name in self.stages))

    def size(self, g):
        return self.join("+", f"S_{g}", self.cases(g))

    def prevalence(self):
        cases, size = (self.join("+", *map(f, self.groups)) for f in (self.cases, self.size))
        return f"({cases} / {size})"

    def effective(self, g):
        total = self.join("+", *(self.join("*", f"w{k}", f"{n}_{g}") for k, n in self.stages))
        return f"infectious({total})" if "marked" in self.forms else total

    def infections(self, g):
        susceptible = (
            f"({self.size(g)} - {self.cases(g)})" if "complement" in self.forms else f"S_{g}"
        )
        behaviour = f"exp(-caution * {self.prevalence()})" if self.e.caution else ""
        terms = []
        for h in self.groups:
            share = [self.effective(h), f"(1 / {self.size(h)})"]
            if "ratios" in self.forms:
                share = [
                    f"(1 - S_{h} / {self.size(h)})",
                    f"({self.effective(h)} / {self.cases(h)})",
                ]
            terms.append(["scale", f"c_{g}_{h}", behaviour, *share])
        outside = [["outside"]] * bool(self.e.outside)
        if "factored" in self.forms:
            force = self.join("+", *(self.join("*", *term) for term in terms + outside))
            return self.join("*", susceptible, force)
        return self.join("+", *(self.join("*", susceptible, *term) for term in terms + outside))

    def deaths(self, g):
        return self.join("+", *(self.join("*", f"d{k}", f"{n}_{g}") for k, n in self.stages))

    def flows(self, g):
        def move(source, target, rate, kind="other"):
            ends = {"from": f"{source}_{g}", "to": target and f"{target}_{g}"}
            return {**ends, "rate": self.join("*", rate, f"{source}_{g}"), "kind": kind}

        e = self.e
        born = self.join("*", "at_birth", self.effective(g)) if e.at_birth else ""
        entrants = self.join("+", "mu * 1000", self.deaths(g) if e.replaces_dead else "")
        yield {"to": f"S_{g}", "rate": f"{entrants} - {born or 0}"}
        yield {"from": f"S_{g}", "to": f"I0_{g}", "rate": self.infections(g), "kind": "infection"}
        yield move("S", None, "mu")
        if born:
            yield {"to": f"I0_{g}", "rate": born, "kind": "infection"}
        if "cut" in self.forms:
            yield move("I0", "J0", "halfway", "progression")
        for k, name in self.stages:
            yield move(name, None, "mu")
            yield move(name, None, f"d{k}", "disease_death")
            if k + 1 < e.untreated:
                yield move(name, f"I{k + 1}", "advance", "progression")
            if e.uptake and k < e.untreated:
                yield move(name, f"I{e.untreated}", "uptake")

    def text(self):
        e, groups = self.e, self.groups
        rates = {key: getattr(e, key) for key in ("advance", "uptake", "mu", "outside", "at_birth")}
        rates |= {f"d{k}": rate for k, rate in enumerate(e.death)} | {"halfway": 0.77}
        rates |= {f"c_{groups[i]}_{groups[j]}": c for (i, j), c in np.ndenumerate(e.contact)}
        flows = [flow for g in groups for flow in self.flows(g)]
        compartments = [(f"{n}_{g}", 100 * (n == "I0")) for g in groups for _, n in self.stages]
        compartments += [(f"S_{g}", 900) for g in groups]
        for listed in (flows, compartments) if "reordered" in self.forms else ():
            self.random.shuffle(listed)
        model = {
            "time_unit": "month" if self.per > 1 else "year",
            "groups": list(groups),
            "parameters": {
                **{name: float(rate) / self.per for name, rate in rates.items()},
                **{f"w{k}": weight for k, weight in enumerate(e.weight)},
                "caution": float(e.caution),
                "scale": 1,
            },
            "compartments": dict(compartments),
            "infected": [f"{name}_<g>" for _, name in self.stages],
            **({"treated": [f"I{e.untreated}_<g>"]} if e.uptake else {}),
            "flows": flows,
            "observables": {
                "prevalence": self.prevalence(),
                "caught": f"cumulative({self.join('+', *map(self.infections, groups))})",
                "died": f"cumulative({self.join('+', *map(self.deaths, groups))})",
            },
            "definitions": self.definitions,
        }
        return json.dumps(model, indent=1)


def check(swept, seed, forms, kind):
    epidemic = generated(seed)
    writer = Writer(epidemic, forms, seed)
    target = seed % len(writer.groups)
    settings = {k: v / writer.per if k in RATES else v for k, v in SETTINGS[kind].items()}
    settings |= {"parameter": "scale"} if kind == "change" else {"groups": writer.groups[target]}
    keys = {"horizon": HORIZON * writer.per, "interventions": {kind: settings}}
    result = swept(model=writer.text(), **keys).squeeze()
    before, after = reference(epidemic), reference(epidemic, kind, target)

    assert "withheld" not in result.attrs["notes"]
    # With an outside force the state without infection is no equilibrium, so R0 is only near.
    tolerance = 0.1 if epidemic.outside else 1e-5
    assert_allclose([result.baseline_r0, result.r0], [before["r0"], after["r0"]], rtol=tolerance)
    levels = [result.baseline_endemic_prevalence, result.endemic_prevalence]
    assert_allclose(levels, [before["prevalence"], after["prevalence"]], atol=1e-5)
    names = ("infections", "deaths", "years_with_hiv")
    averted = (before["totals"] - after["totals"])[:3]
    assert_allclose([result[f"{name}_averted"] for name in names], averted, rtol=1e-4, atol=0.02)
    assert_allclose(result[f"delivered_{kind}"], after["totals"][3], rtol=1e-4)
    assert_allclose(result.averted_died, averted[1], rtol=1e-4, atol=0.02)
    if not epidemic.at_birth:
        assert_allclose(result.averted_caught, averted[0], rtol=1e-4, atol=0.02)


@pytest.mark.parametrize("form", ["plain", *FORMS])
@pytest.mark.parametrize("seed", [1, 6, 34, 42])
def test_treatment_has_the_same_outcomes_in_each_form(swept, seed, form):
    check(swept, seed, {form}, "treatment")


@pytest.mark.parametrize("seed", range(28))
def test_each_intervention_has_the_same_outcomes_in_any_mix_of_forms(swept, seed):
    random = np.random.default_rng([seed, 1])
    forms = {form for form in FORMS if random.random() < 0.5}
    # In a ratio, what is marked is a mean and not the cases.
    forms -= {"marked"} if "ratios" in forms else set()
    check(swept, seed, forms, list(SETTINGS)[seed % len(SETTINGS)])
