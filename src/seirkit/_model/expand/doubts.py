"""Refuse what could be read in two ways once its parameters differ by label."""

import re
from collections.abc import Collection, Iterator

from seirkit._errors import bad_input
from seirkit._model.expand.forms import Forms
from seirkit._model.language.definition import POPULATION, Transfer, parts
from seirkit._model.language.expression import Expression
from seirkit._model.language.names import reached
from seirkit._model.language.terms import Term, factors

_MANY_PEOPLE = 100
_OF_THE_INFECTOR = re.compile("infectiousness|infectivity|contagious|shedding", re.IGNORECASE)


def check_amount(forms: Forms, amount: Term, among: Collection[str], like: Expression) -> None:
    """In 10000 * immune, each label would get a share of all 10,000 people, and the total would grow."""
    form = forms.of(amount)
    strata = form.amounts.intersection(among) - forms.strains - forms.group
    if form.has_people or not strata:
        return
    above = [one for one, is_above in factors(amount) if is_above]
    by_label = [number for one in above if forms.of(one).weights for number in _numbers(forms, one)]
    for total in (one for one in above if not forms.of(one).weights and not one.arguments):
        if max(by_label, default=2) <= 1 and max(_numbers(forms, total), default=0) >= _MANY_PEOPLE:
            problem = f"it is not clear whether {total.text} is for each label of {min(strata)}, or for all together"
            hint = f"If it is everyone, use the parameter population. If it is for each, write own({amount.text})."
            raise bad_input(like.place, problem, hint)


def _numbers(forms: Forms, term: Term) -> Iterator[float]:
    """All that it is made from."""
    yield from (one.step.number for one in term.walk() if one.operation == "number")
    for name in reached((one.step.name for one in term.walk()), forms.formulas) & forms.formulas.keys():
        for part in (part for formula in forms.all_formulas(name) for part in parts(formula)):
            yield from (step.number for step in part.steps if step.operation == "number")


def check_meeting(forms: Forms, move: Transfer) -> None:
    """A parameter is the susceptible person's. That is refused where it looks like the infector's."""
    apart = forms.strains | forms.group
    pending = [Term.of(move.amount)]
    seen = {POPULATION}
    while pending:
        term = pending.pop()
        form = forms.of(term)
        strata = form.declared - apart
        if not strata or term.operation == "total":
            continue
        name = term.step.name
        names = reached((one.step.name for one in term.walk()), forms.formulas)
        people = [one for one in term.arguments if forms.of(one).has_people and forms.of(one).is_linear]
        is_weighted_sum = term.operation == "+" and len(people) == 2 and move.source not in names
        if is_weighted_sum or _OF_THE_INFECTOR.search(name):
            problem = f"{term.text[:80]} differs by {min(strata)}, and it is not clear whose label is meant"
            hint = (
                "Put what is the infector's inside contacts(...), and what is the susceptible person's outside it, "
                "like: beta * susceptibility * S * contacts((I + weight * A) / N)."
            )
            raise bad_input(move.amount.place, problem, hint)
        pending += term.arguments
        if name not in seen and isinstance(formula := forms.formulas.get(name), Expression):
            seen.add(name)
            pending.append(Term.of(formula))
