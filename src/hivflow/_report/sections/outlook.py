"""Where the epidemic is heading, in words that need no training."""

import numpy as np

from hivflow._model.diseases import inflow
from hivflow._report.results import Results
from hivflow._wording import SURE, Estimate, capital, listed, number, probability, unit_words

_LIKELY = 0.8
_PEAK = 1.5  # times the level at either end
_LEVEL = 0.15  # a smaller change than this is staying about level


def finding(results: Results) -> str:
    """The title of the leading chart. Its verbs suit a subject of any number."""
    name, study = results.lead, results.study
    subject, until = capital(results.subject(name)), results.when(study.end)
    if not results.fit["converged"]:
        return f"{subject}: do not use, since the fit has not converged"
    if not results.is_informed(name):
        return f"{subject} under the model's assumptions, which the data say little about"
    course = results.projection[name]
    now, then = (course.sel(time=time).values for time in (study.present, study.end))
    if not Estimate.of(then - now).known:
        return f"{subject} without more action"
    past, change = _past(results, name), _change(now, then, results.unit(name))
    future = f"{change} {'up to' if change.endswith('level') else 'by'} {until} without more action"
    future = _peak(results, name) or future
    checked, condition = results.group("check_against"), ""
    if results.fit["method"] != "mcmc":
        condition = "on assumptions alone, "
    elif checked is not None and checked.attrs["coverage"] < 0.5:
        condition = "in a model that outside figures contradict, "
    return capital(f"{condition}{results.subject(name)} {past and f'{past}, and '}{future}")


def level_sentence(results: Results, name: str, leads: bool = True) -> str:
    study, unit = results.study, unit_words(results.unit(name)).removeprefix("people").strip()
    now, then = (results.level(name, time) for time in (study.present, study.end))
    subject, unit = results.subject(name), "" if unit in results.label(name) else f" {unit}"
    if not (now.known and then.known):
        return f"The model cannot say how {subject} would develop."
    first, last = f"{now}{unit} {results.at(study.present)}", results.at(study.end)
    later = "the same" if str(now) == str(then) else str(then)
    is_given = now.lower == now.upper and study.present == study.start
    if not leads:
        verb = "assumes" if is_given else "gives"
        return f"For {subject}, the model {verb} {first}, and projects {later} {last}."
    who = "The model" if results.fit["method"] == "mcmc" else "On assumptions alone, the model"
    start = f"starts {subject} at" if is_given else f"puts {subject} at"
    return f"{who} {start} {first}, and without more action projects {later} {last}."


def unfounded_sentence(results: Results) -> str:
    """A figure that repeats its prior is no finding."""
    names = [results.subject(n) for n in results.study.headline if not results.is_informed(n)]
    return f"The data say too little about {listed(names)} to give a finding." * bool(names)


def persistence_sentence(results: Results) -> str:
    """What R0 means for the long run, without naming it."""
    projection = results.projection
    if not results.r0.known or results.burns_out or not results.is_informed("r0"):
        return ""
    share = results.chance_to_invade + float(projection["bistable"].mean())
    when = "At present rates, " if results.frozen_rates else ""
    if share > SURE:
        is_outgrown = (projection["long_run"] == "outgrown").mean() > 0.5
        diluted = ", though prevalence falls, as the population grows faster" * bool(is_outgrown)
        return capital(f"{when}transmission sustains itself{diluted}.")
    outlook = (
        "transmission would fade by itself"
        if share < 1 - SURE
        else f"the chance that transmission sustains itself is {probability(share)}"
    )
    imported = projection["imported"].any()
    arrivals = f", but cases keep coming {inflow(results.study.model)}" * bool(imported)
    return capital(f"{when}{outlook}{arrivals * (share < 0.5)}.")


def _peak(results: Results, name: str) -> str:
    """One ahead, which a comparison of the two ends would hide."""
    course = results.projection[name].sel(time=slice(results.study.present, None))
    medians = course.median("draw").fillna(0).values
    if not medians.max() > _PEAK * max(medians[0], medians[-1], 0):
        return ""
    when = results.when(course["time"].values[medians.argmax()])
    return f"would rise to a peak around {when}, and then fall, without more action"


def _past(results: Results, name: str) -> str:
    """A clear fall from a peak, if there was one."""
    course = results.projection[name].sel(time=slice(None, results.study.present))
    medians = course.median("draw").fillna(0).values
    peak, now = course.values[:, medians.argmax()], course.values[:, -1]
    if results.fit["method"] != "mcmc" or not 0 <= medians[-1] < 0.75 * medians.max():
        return ""
    if np.mean(now < peak) < SURE:
        return ""
    since, until = (results.when(course["time"].values[i]) for i in (medians.argmax(), -1))
    if results.unit(name) == "share":
        most, latest = (number(level, "share", 2) for level in (medians.max(), medians[-1]))
        return f"fell from about {most} to {latest} between {since} and {until}"
    return f"fell by {_about(1 - np.nanmedian(now / peak))} from {since} to {until}"


def _change(now: np.ndarray, then: np.ndarray, unit: str) -> str:
    known = np.isfinite(then - now)
    now, then = now[known], then[known]
    with np.errstate(all="ignore"):
        change = Estimate.of(np.where(then == now, 0, (then - now) / np.abs(now)))
    if max(-change.lower, change.upper) < _LEVEL:
        return "would stay about level"
    chance = np.mean(np.sign(then - now) == np.sign(change.median))
    if chance < _LIKELY:
        return "could rise or fall"
    verb = f"would {'probably ' * int(chance < SURE)}{'fall' if change.median < 0 else 'rise'}"
    if chance < SURE or not np.isfinite(change.median) or now.min() < 0:
        return verb
    if unit == "share":  # a fall by a percentage could be read as points
        first, last = (number(round(float(np.median(v)), 5), unit, 2) for v in (now, then))
        return (
            f"{verb}{' slightly' * bool(abs(change.median) < _LEVEL)} from about {first} to {last}"
        )
    if change.median >= 1:
        return f"{verb} about {number(1 + change.median, digits=2)}-fold"
    return f"{verb} by {_about(abs(change.median))}"


def _about(share: float) -> str:
    if share > 0.95:
        return "over 95%"
    rounded = round(20 * share) / 20 if share > 0.1 else float(f"{share:.1g}")
    return f"about {number(rounded, 'share')}"
