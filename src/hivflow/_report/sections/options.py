"""What can be done: one table of the options, and the sentences that sum it up."""

import numpy as np

from hivflow._interventions.kinds.treatment import NOBODY_TREATED
from hivflow._report.choices import Choice, Choices
from hivflow._report.needs import Need
from hivflow._report.results import Results, lines
from hivflow._report.sections.costs import currency
from hivflow._report.sections.one_intervention import explorer
from hivflow._report.writer import Cell, Writer
from hivflow._wording import NONE, Estimate, capital, listed, number

_FASTEST_AS_SHARE = 0.7  # a faster rate would mislead as a share of people each year
HEADINGS = {
    "exists": "Tools that exist",
    "mixed": "What trades infections against deaths",
    "hypothetical": "Tools that do not exist yet",
    "setback": "What would do harm",
}


def action_sentences(choices: Choices) -> list[str]:
    """Of the first tool that exists. A goal that the study names comes before the effect."""
    results = choices.results
    if not (existing := choices.that("exists")):
        return []
    first, asked = existing[0], [f"halve_{name}" for name in results.study.settings.halve]
    title, effect = f"“{first.sweep.title}”", _effect(first)
    effect += " if nobody is on treatment yet" * (NOBODY_TREATED in lines(first.sweep.data.attrs))
    lead = f"{title}, {_with(first.setting)}, would {effect}."
    if choices.first_needs_least and choices.goal not in asked:
        lead = (
            f"Of today's tools, {title} needs the least coverage to "
            f"{goal_words(results, choices.goal)}, and "
            f"{_with(first.setting)} would {effect}."
        )
    goals = [
        f"To {goal_words(results, goal)}, {title} would need {_needed(first, need)}{_given(first)}"
        f"{_past_saturation(first, need)}."
        if np.isfinite(need.level.median)
        else f"{title} alone could {'probably ' * bool(need.chance)}not "
        f"{goal_words(results, goal)}."
        for goal in dict.fromkeys([choices.goal, *asked])
        if (need := first.needs.get(goal)) and not need.is_met
        if goal not in asked or results.is_informed(goal.removeprefix("halve_"))
    ]
    return [*goals, lead] if choices.goal in asked else [lead, *goals]


def hypothetical_sentences(choices: Choices) -> list[str]:
    results, sentences = choices.results, []
    for choice in (each for each in choices.that("hypothetical") if not each.sweep.is_package):
        member, need = choice.members[0], choice.needs.get(choices.goal)
        is_known_gap = results.is_hiv and member.kind in {"cure", "vaccine"}
        lack = f"No {member.kind} exists" if is_known_gap else f"“{member.title}” is hypothetical"
        it = "one" if is_known_gap else "it"
        if need and np.isfinite(need.level.median) and choice.averted("infections").median > 0:
            aim, needed = goal_words(results, choices.goal), _needed(choice, need) + _given(choice)
            needed += _past_saturation(choice, need)
            sentences.append(f"{lack}, and to {aim} {it} would need {needed}.")
        else:
            sentences.append(
                f"{lack}, and {it} {_with(choice.setting, 'with')} would {_effect(choice)}."
            )
    return list(dict.fromkeys(sentences))


def setback_sentences(choices: Choices) -> list[str]:
    return [
        f"“{choice.sweep.title}”, {_with(choice.setting)}, would {_effect(choice)}."
        for choice in (*choices.that("mixed"), *choices.that("setback"))
    ]


def withheld_sentence(results: Results) -> str:
    titles = listed(f"“{sweep.title}”" for sweep in results.withheld)
    return titles and f"The effect of {titles} is withheld. The full results say why."


def goal_words(results: Results, goal: str) -> str:
    if results.burns_out and goal in {"elimination", "r0_below_1"}:
        return "stop such an outbreak"
    if goal == "elimination":
        return "end transmission in the long run"
    if goal == "r0_below_1":
        return (
            "bring R0 below 1"
            if results.study.model.diseases
            else "stop transmission from sustaining itself"
        )
    if goal == "halve_infected_share":
        return f"halve the share of {results.cases} in the long run"
    if goal == "halve_cases":
        return f"halve the number of {results.cases} in the long run"
    return f"halve {results.subject(goal.removeprefix('halve_'))} in the long run"


def write_options(choices: Choices, page: Writer) -> None:
    results = choices.results
    study, until = results.study, results.when(results.study.end)
    page.section("What can be done", folded=False)
    for sweep in results.withheld:
        page.text(f"The results of “{sweep.title}” are withheld. {sweep.withheld}", tone="warning")
    if not choices.all:
        return
    columns: dict[str, list[Cell]] = {
        "Kind": [HEADINGS[choice.standing] for choice in choices.all],
        "Option": [option_words(choice) for choice in choices.all],
        "Infections prevented": [choice.averted("infections") for choice in choices.all],
    }
    if any(flow.kind == "disease_death" for flow in study.model.flows):
        columns["Deaths prevented"] = [choice.averted("deaths") for choice in choices.all]
    if (priced := results.group("decisions")) is not None:
        columns[f"Cost ({currency(priced)})"] = [choice.cost for choice in choices.all]
    basis = "The options are not ranked, since they have no goal in common."
    if choices.goal:
        aim = goal_words(results, choices.goal)
        columns[f"Needed to {aim}"] = [_need_cell(choice, choices.goal) for choice in choices.all]
        basis = (
            f"Where options have a coverage, they are in order of how much it takes to {aim}"
            f"{results.frozen_rates}. That says nothing of how hard it is to reach, and does not "
            "rank those for which the goal is out of reach. A need of 0 means that the goal may be "
            "met without action."
        )
    columns["Certainty"] = [choice.certainty for choice in choices.all]
    page.table(
        "choices",
        f"What each option would change from {results.when(study.present)} to {until}.",
        list(columns),
        zip(*columns.values(), strict=True),
        grouped=True,
    )
    page.text(
        "The settings are examples, so do not compare the options by their effects here.",
        basis * (len(choices.all) > 1),
        "A negative number is that many more."
        * any(choice.averted("infections").lower < 0 for choice in choices.all),
        "Costs are discounted, and leave out any care that is saved or added."
        * (priced is not None),
        tone="note",
    )
    for choice in choices.all:
        page.add(explorer(results, choice.sweep, is_open=choice is choices.all[0]))


def option_words(choice: Choice) -> str:
    return f"{choice.sweep.title}, {_with(choice.setting)}"


def _with(setting: str, before_level: str = "at") -> str:
    is_level = setting[0].isdigit() or setting.startswith("a ")
    return f"{before_level if is_level else 'with'} {setting}"


def _effect(choice: Choice) -> str:
    """On infections, and on deaths too if the two differ in sign or only those change."""
    infections, deaths = (choice.averted(what) for what in ("infections", "deaths"))
    until = choice.results.when(choice.results.study.end)
    if not infections.known:
        return "have an effect that could not be computed"
    words = f"{_change(infections, 'infections')} by {until}"
    is_told = deaths.median < 0 or (deaths.median > 0 >= infections.median)
    joined = "and" if infections.median * deaths.median > 0 else "but"
    return f"{words}, {joined} {_change(deaths, 'deaths')}" if is_told else words


def _change(averted: Estimate, noun: str) -> str:
    unit, noun = averted.unit, f"of {noun}" if averted.unit else noun
    if averted.lower == averted.upper == 0:
        return f"prevent no {noun.removeprefix('of ')}"
    if averted.lower < 0 < averted.upper:
        most, worst = (number(abs(end), unit, 2) for end in (averted.upper, averted.lower))
        return f"do anything from adding {worst} to preventing {most} {noun}"
    if averted.median < 0:
        added = Estimate(-averted.median, -averted.upper, -averted.lower, unit)
        return f"add {added} {noun.replace('of ', 'to ')}"
    return f"prevent {averted} {noun}"


def _given(choice: Choice) -> str:
    return f", given {listed(choice.given)}" * bool(choice.given)


def _needed(choice: Choice, need: Need) -> str:
    """Such as "about 31% coverage (20% to 45%)". The median is finite."""
    member, level = choice.members[0], need.level
    words, unit = choice.level_words(member, level.median), level.unit
    if member.kind == "cure" and level.upper < _FASTEST_AS_SHARE:
        each, share = choice.results.study.model.time_unit, number(level.median, "share", 2)
        words = f"to reach about {share} of {choice.results.cases} each {each}"
        unit = "share"
    elif choice.is_coverage:
        words = f"about {words}"
    if not np.isfinite([level.lower, level.upper]).all():
        return f"{words} (but it may be out of reach)"
    low, high = (number(end, unit, 2) for end in (level.lower, level.upper))
    times = " times its level" * (member.level == "factor")
    return words + f" ({low} to {high}{times})" * (low != high)


def _past_saturation(choice: Choice, need: Need) -> str:
    member, costs = choice.members[0], choice.results.study.settings.costs
    most = member.among(costs.saturation) if costs else None
    if most is None or need.level.median < most:
        return ""
    return f", and the study assumes that no spending passes {number(most, need.level.unit, 2)}"


def _need_cell(choice: Choice, goal: str) -> str:
    need = choice.needs.get(goal)
    if need is None or choice.standing in {"mixed", "setback"}:
        return NONE
    if not np.isfinite(need.level.median):
        return "Probably out of reach" if need.chance else "Out of reach"
    needed = _needed(choice, need).removeprefix("about ").removeprefix("to reach about ")
    return capital(needed) + _past_saturation(choice, need)
