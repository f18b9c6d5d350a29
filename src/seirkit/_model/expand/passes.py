"""From a model as it is written to an ordinary one, which has only compartments, flows, events and formulas."""

from dataclasses import replace

from seirkit import _limits
from seirkit._errors import bad_input
from seirkit._model.expand.routes import copies_of, most_routes, with_each_listed
from seirkit._model.expand.schedules import expand_schedules
from seirkit._model.expand.stages import expand_stages
from seirkit._model.expand.strata import expand_strata
from seirkit._model.expand.totals import check_totals_are_only_read, expand_totals
from seirkit._model.language.definition import Definition, Transfer

# Strata come before stages, so that who meets whom is told from the rates as they were written.
PASSES = (expand_strata, expand_stages, expand_schedules, expand_totals)


def expanded(written: Definition) -> Definition:
    written = with_each_listed(written)
    check_totals_are_only_read(written)
    _check_size(written)
    definition = written
    for expand in PASSES:
        if (changed := expand(definition)) is not definition:
            definition = replace(changed, written=written)
    return definition


def _check_size(written: Definition) -> None:
    """By counting alone, so that a model which is far too large is refused at once."""
    strata = written.strata
    if not strata and not written.stages and all(flow.each is None for flow in written.flows.values()):
        return

    def stages(name: str | None) -> int:
        return written.stages[name].count if name and name in written.stages else 1

    def moves(move: Transfer) -> int:
        return sum(most_routes(one, strata) * stages(one.source) for one in copies_of(move))

    mixing = [one for one in strata.values() if one.matrices]
    makers = strata.size(name for name, one in strata.items() if one.matrices or one.is_strain)
    contacts = sum(makers * len(one.labels) * len(one.matrices) for one in mixing)
    for count, most, noun in (
        (
            sum(strata.size(strata.of(name)) * stages(name) for name in written.compartments),
            _limits.COMPARTMENTS,
            "compartments",
        ),
        (sum(map(moves, written.flows.values())), _limits.FLOWS, "flows"),
        (sum(moves(event.move) for event in written.events), _limits.EXPANDED_EVENTS, "events"),
        (2 * contacts, _limits.OPERATIONS, "operations on contacts"),
    ):
        if count > most:
            place = (
                f"{written.origin}, {'groups' if len(strata) == 1 and written.groups else 'strata'}"
                if strata
                else written.origin
            )
            hint = "Merge some groups or labels, use fewer stages, or let a stratum divide only some compartments."
            raise bad_input(place, f"{count:,} {noun} in all are over the limit of {most:,}", hint)
