"""One model by age, as a file for hivflow and as cohorts a week apart in NumPy."""

from itertools import pairwise

import numpy as np

MODEL = """
dimensions: {age: BANDS}
ageing: {along: age, cohorts: true}
parameters:
  beta: 0.5
  delta: 0.1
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
  - {from: I, per_person: delta, kind: disease_death, name: death}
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

    def weekly(self, years, beta=0.5, delta=0.1, present=np.inf, cut=0.0):
        """S, I, A and the missing, by (week, compartment, band), with Strang's splitting.

        From `present` on, `beta` is `cut` by a share, and the dead live on as the missing.
        """
        band = np.repeat(np.arange(len(self.widths)), self.widths * WEEKS)
        state = np.outer([1, 0.002, 0, 0], (self.size / self.widths / WEEKS)[band])

        def by_band(values):
            return np.bincount(band, values)

        def slope(state, time):
            (well, ill, *_), people = state, state[:3].sum(axis=0)
            force = beta * (1 - cut * (time >= present)) * ill.sum() / people.sum()
            new, begun = force * self.risk[band] * well, 0.3 * (time >= 20) * ill
            arriving = people * (self.migrants / by_band(people))[band]
            dying = delta * ill
            changes = [-new, new + arriving - dying - begun, begun, dying * (time >= present)]
            return changes - self.mu[band] * state

        def half_a_week(state, time):
            middle = time + 0.25 / WEEKS
            return state + slope(state + slope(state, middle) * 0.25 / WEEKS, middle) * 0.5 / WEEKS

        path = [state]
        for week in range(years * WEEKS):
            state, middle = half_a_week(state, week / WEEKS), (week + 0.5) / WEEKS
            leaving, state = state[:, -1], np.roll(state, 1, axis=1)
            state[:, -1] += leaving * self.is_open
            state[:, 0] = 1000 * (1 + 0.02 * middle) / WEEKS, 0, 0, 0
            path.append(state := half_a_week(state, middle))
        return np.array([[by_band(row) for row in state] for state in path])
