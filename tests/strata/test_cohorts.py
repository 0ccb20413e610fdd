"""Ageing by cohort, against cohorts that are a week apart in NumPy."""

from itertools import pairwise

import numpy as np
import pytest

import hivflow

MODEL = """
dimensions: {age: BANDS}
ageing: {along: age, cohorts: true}
parameters:
  beta: 0.5
  risk: {over: age, value: RISK}
  mu: {over: age, value: MU}
  size: {over: age, value: SIZE}
  migrants: {over: age, value: MIGRANTS}
  births: 1000
compartments:
  S: {over: age, value: size}
  I: {over: age, value: 0.002 * size}
  A: {over: age, value: 0}
infected: [I, A]
treated: A
definitions: {N: S + I + A}
flows:
  - {to: S, at: {age: YOUNGEST}, rate: births * (1 + 0.02 * t)}
  - {to: I, rate: migrants}
  - {from: S, to: I, per_person: beta * risk * sum(I) / sum(N), kind: infection, name: infection}
  - {from: I, per_person: 0.1, kind: disease_death, name: death}
  - {from: I, to: A, per_person: 0.3 * step(t - 20)}
  - {from: [S, I, A], per_person: mu}
observables:
  prevalence: sum(I + A) / sum(N)
  infections: cumulative(sum(infection))
"""
WEEKS = 52


class Population:
    """The model above for bands with these edges, in hivflow and by weeks of age."""

    def __init__(self, edges, is_open=False):
        self.edges, self.is_open = np.array(edges), is_open
        self.widths, low = np.diff(edges), self.edges[:-1]
        self.labels = [f"{a}-{b - 1}" if b > a + 1 else f"{a}" for a, b in pairwise(edges)]
        if is_open:
            self.labels[-1] = f"{low[-1]}+"
        self.risk = np.where(low < 15, 0, np.exp(-(((low - 22) / 15) ** 2))).round(3)
        self.mu = (0.004 * np.exp(low / 30)).round(4)
        self.size = (1000 * self.widths * np.exp(-(low - low[0]) / 25)).round()
        self.migrants = np.where((low >= 25) & (low < 35), self.widths, 0)

    @property
    def text(self):
        text = MODEL.replace("BANDS", str(self.labels)).replace("YOUNGEST", f'"{self.labels[0]}"')
        for name in ("risk", "mu", "size", "migrants"):
            text = text.replace(name.upper(), str(getattr(self, name).tolist()))
        return text

    def weekly(self, years, beta=0.5):
        """S, I and A by (week, compartment, band). Each week is split by Strang's scheme."""
        band = np.repeat(np.arange(len(self.widths)), self.widths * WEEKS)
        state = np.outer([1, 0.002, 0], (self.size / self.widths / WEEKS)[band])

        def by_band(values):
            return np.bincount(band, values)

        def slope(state, time):
            well, ill, _ = state
            people = state.sum(axis=0)
            new = beta * self.risk[band] * ill.sum() / people.sum() * well
            arriving = people * (self.migrants / by_band(people))[band]
            begun = 0.3 * (time >= 20) * ill
            changes = [-new, new + arriving - 0.1 * ill - begun, begun]
            return changes - self.mu[band] * state

        def half_a_week(state, time):
            middle = time + 0.25 / WEEKS
            return state + slope(state + slope(state, middle) * 0.25 / WEEKS, middle) * 0.5 / WEEKS

        path = [state]
        for week in range(years * WEEKS):
            state, middle = half_a_week(state, week / WEEKS), (week + 0.5) / WEEKS
            leaving, state = state[:, -1], np.roll(state, 1, axis=1)
            state[:, -1] += leaving * self.is_open
            state[:, 0] = 1000 * (1 + 0.02 * middle) / WEEKS, 0, 0
            path.append(state := half_a_week(state, middle))
        return np.array([[by_band(row) for row in state] for state in path])


POPULATIONS = {
    "wide bands": Population([15, 20, 25, 35, 50]),
    "an open band": Population([15, 20, 25, 35, 50, 51], is_open=True),
    "single years": Population(range(15, 41)),
    "risk from 15 on": Population([10, 13, 15, 16, 18, 25, 30, 45]),
}


@pytest.mark.parametrize("name", POPULATIONS)
def test_every_band_follows_weekly_cohorts_at_any_time(write, name):
    people = POPULATIONS[name]
    weeks = np.arange(0, 30 * WEEKS + 1, 5)
    truth = people.weekly(30)[weeks]
    result = hivflow.load_model(write("m.yaml", people.text)).simulate(weeks / WEEKS)
    found = np.stack([result[name][0].transpose("time", "age") for name in "SIA"], axis=1)
    print((abs(found - truth) / (truth + 1e-3)).max(axis=0).round(3))
    assert found == pytest.approx(truth, rel=0.05, abs=1e-3)


def test_a_constant_rate_is_far_from_weekly_cohorts(write):
    people = POPULATIONS["wide bands"]
    model = hivflow.load_model(write("m.yaml", people.text.replace("true", "false")))
    assert model.simulate([0, 30]).A[0, -1, 0] > 1.3 * people.weekly(30)[-1, 2, 0]


CARRIED = """
time_unit: UNIT
dimensions: {age: {from: 15, to: 30, step: 5}, risk: [low, high]}
without: {age: 25+, risk: high}
ageing: {along: age, cohorts: true, otherwise: {risk: low}}
compartments: {P: {over: [age, risk], value: {15-19: 50, 20+: 0}}}
"""


@pytest.mark.parametrize(("unit", "a_year"), [("year", 1), ("month", 12), ("day", 365.25)])
def test_everybody_spends_exactly_the_width_of_a_band_in_it(write, unit, a_year):
    years = np.linspace(0, 18, 101)
    model = hivflow.load_model(write("m.yaml", CARRIED.replace("UNIT", unit)))
    found = model.simulate(a_year * years).P[0].sum("risk").transpose("time", "age")
    past = [np.clip((years - since) / 5, 0, 1) for since in (-5, 0, 5, 10, np.inf)]
    assert found.age.values.tolist() == ["15-19", "20-24", "25-29", "30+"]
    assert found.values == pytest.approx(-100 * np.diff(past, axis=0).T, abs=1e-8)
