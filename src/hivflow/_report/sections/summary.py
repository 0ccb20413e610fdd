"""A study's answer: where the epidemic is heading, what can be done, and how sure we are."""

from collections.abc import Iterator

from hivflow._interventions.kinds.treatment import NOBODY_TREATED
from hivflow._report.charts import leading_chart
from hivflow._report.choices import Choices
from hivflow._report.document import Summary
from hivflow._report.results import Results, lines
from hivflow._report.sections import options, outlook
from hivflow._report.sections.allocation import allocation_sentence, goal_sentence
from hivflow._report.sections.attribution import attribution_sentence
from hivflow._report.sections.costs import budget_sentence
from hivflow._report.sections.data import forecast_sentence
from hivflow._report.sections.economics import economic_effects
from hivflow._report.sections.outside import outside_sentence
from hivflow._report.sections.projections import threshold_sentence
from hivflow._wording import counted

_MOST_LEVELS, _MOST_ECONOMIC = 3, 2
_ALL_UNTREATED = "The model has nobody on treatment, so treatment can reach all the infected."
_NOTHING = "Nothing can be said until the fit converges."


def summarise(choices: Choices) -> Summary:
    results = choices.results
    settings, converged = results.study.settings, results.fit["converged"]
    informed = [name for name in results.study.headline if results.is_informed(name)]
    is_founded = len(informed) == len(results.study.headline)
    economic = economic_effects(results)[:_MOST_ECONOMIC] if is_founded else []
    others = dict.fromkeys([*economic, *informed[1:_MOST_LEVELS]])
    heading, *more = filter(
        None,
        [
            *(outlook.level_sentence(results, name) for name in informed[:1]),
            outlook.unfounded_sentence(results),
            outlook.persistence_sentence(results),
            attribution_sentence(results) if is_founded else "",
            *(outlook.level_sentence(results, name, False) for name in others),
        ],
    )
    action, *actions = dict.fromkeys(filter(None, _actions(choices)))
    shown = None if _money_sentences(results) else next(iter(choices.that("exists")), None)
    course = shown.sweep.at(f"course_{results.lead}", shown.sweep.reference) if shown else None
    return Summary(
        question=settings.question or "How will this epidemic develop, and what would reduce it?",
        finding=outlook.finding(results),
        chart=leading_chart(results, course, options.option_words(shown) if shown else ""),
        heading=heading if converged else _NOTHING,
        action=action if converged else _NOTHING,
        sureness=results.trust.sentence,
        trust=results.trust.grade,
        outlook=more if converged else [],
        actions=actions if converged else [],
        checks=list(
            filter(
                None, [results.trust.more, forecast_sentence(results), outside_sentence(results)]
            )
        ),
        threshold=threshold_sentence(results) if results.is_informed("r0") else "",
        options=[
            [options.option_words(choice), str(choice.averted("infections"))]
            for choice in choices.all
            if choice.standing == "exists" and choice.averted("infections").lower >= 0
        ],
        alarm="" if converged else results.fit["convergence"],
        warnings=list(dict.fromkeys(_warnings(results))),
        caveats=settings.caveats,
    )


def _actions(choices: Choices) -> Iterator[str]:
    results = choices.results
    yield from _money_sentences(results)
    sentences = [
        *options.action_sentences(choices),
        *options.setback_sentences(choices),
        *options.hypothetical_sentences(choices),
        options.withheld_sentence(results),
    ]
    yield from sentences if any(sentences) else ["The study tests no measure."]


def _money_sentences(results: Results) -> list[str]:
    """The same money is the fairest basis, but illustrative costs must not guide spending."""
    study = results.study
    if not study.settings.costs or study.settings.costs.illustrative:
        return []
    mixed = study.settings.allocation and study.settings.allocated(study.model, study.clock).members
    if mixed and not any(member.hypothetical for member in mixed):
        found = [allocation_sentence(results) or budget_sentence(results), goal_sentence(results)]
    else:
        found = [budget_sentence(results)]
    return list(filter(None, found))


def _warnings(results: Results) -> Iterator[str]:
    for name, words in (("posterior", ""), ("forecast", "The trial forecast: ")):
        if name in results.trees and not (attrs := results.trees[name].attrs)["converged"]:
            yield words + attrs["convergence"]
    yield from lines(results.fit, "warnings")
    yield from lines(results.projection.attrs, "warnings")
    if failed := results.projection.attrs["failed_draws"]:
        yield f"{counted(int(failed), 'draw')} could not be projected."
    for name in sorted({"allocation", "attribution"} & results.trees.keys()):
        yield from (f"{name}: {line}" for line in lines(results.trees[name].attrs, "warnings"))
    for sweep in (*results.withheld, *results.sweeps):
        for line in lines(sweep.data.attrs, "warnings"):
            # Its remedy is for the modeller, and stays in the sweep's notes.
            yield _ALL_UNTREATED if line == NOBODY_TREATED else f"{sweep.name}: {line}"
