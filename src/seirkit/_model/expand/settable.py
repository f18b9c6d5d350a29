"""What a name that a user sets stands for, like "I", "gamma[old]" or "I[old, variant]"."""

from collections.abc import Collection, Mapping

from seirkit._errors import bad_input, listed, nearest, quoted
from seirkit._model.expand.forms import Forms
from seirkit._model.language.definition import POPULATION, Definition
from seirkit._model.language.expression import split_labels
from seirkit._model.language.growth import degree
from seirkit._model.language.strata import GROUP, Selection


def settable_shares(
    definition: Definition, name: str, group_shares: Mapping[str, float] | None = None
) -> dict[str, float]:
    """The names in the expanded model, each with the share of the value that it gets.

    People are shared among the labels of strata. Each group gets the whole value, unless there are `group_shares`.
    """
    written = definition.as_written
    is_member = name not in definition.families or name in definition.origins
    origin = definition.origin_of(name)
    is_declared = origin.name in written.parameters or origin.name in written.compartments
    plain, labels = (origin.name, ()) if name in definition.origins else split_labels(name)
    if plain in definition.reworked:
        problem = f"cannot set {quoted(name)}: it is worked out from people, over the strata"
        raise bad_input(definition.origin, problem, "Set a parameter that it is made from, or scale it in a scenario.")
    if is_member and is_declared and origin.stage is None:
        return {name: 1.0}
    if (
        plain not in written.parameters
        and plain not in written.compartments
        and plain not in definition.families.keys() & {POPULATION}
    ):
        problem = f"cannot set {quoted(name)}: the model has no parameter or compartment of that name"
        raise bad_input(definition.origin, problem, nearest(plain, [*written.parameters, *written.compartments]))
    if origin.stage is not None:
        raise bad_input(
            definition.origin, f"cannot set {quoted(name)}: people start in the first stage", f"Set {plain}."
        )
    selection = definition.strata.select(labels, f"{definition.origin}, {name}")
    for stratum in sorted(selection.keys() - definition.strata_of(plain)):
        hint = f'Give it an entry of its own in the model, like "{name}" = VALUE.'
        every = "group" if stratum == GROUP else f"label of {stratum}"
        raise bad_input(definition.origin, f"cannot set {quoted(name)}: it is the same in every {every}", hint)
    shares = dict.fromkeys(definition.members(plain, selection), 1.0)
    is_people = plain in written.compartments or plain in ("population", POPULATION)
    # The narrowest entry holds, as in the file. A region's number of people is all that it has.
    if not (is_people and group_shares is not None):
        kept = narrower_keys(written, plain, selection)
        shares = {one: 1.0 for one in shares if definition.origin_of(one).key not in kept} or shares
    if is_people:
        for member in shares:
            for stratum, label in definition.origin_of(member).strata:
                if stratum != GROUP:
                    shares[member] *= _share(definition, name, stratum, label, selection)
                elif group_shares and GROUP not in selection:
                    shares[member] *= group_shares[label]
    return shares


def narrower_keys(written: Definition, name: str, selection: Selection) -> list[str]:
    """The file's entries like "beta[variant]" that choose by more strata than `selection`."""
    entries = (entry for entry in written.entries.get(name, ()) if entry.key)
    return [entry.key for entry in entries if len(written.strata.select(entry.labels, "")) > len(selection)]


def is_one_total(written: Definition, name: str, strata: Collection[str]) -> bool:
    """Whether it is the whole of a flow's rate, like doses, which the labels of `strata` share."""
    forms = Forms(written)
    rates = (flow.amount for flow in written.flows.values() if degree(flow.amount, written, forms.sizes) == 0)
    is_amount = name not in forms.per_person and any(name in {step.name for step in one.names} for one in rates)
    return is_amount and not {*strata} <= forms.members[name] | forms.group


def _share(definition: Definition, name: str, stratum_name: str, label: str, selection: Selection) -> float:
    stratum = definition.strata[stratum_name]
    labels = selection.get(stratum_name, stratum.labels)
    if len(labels) == 1 or (stratum.shares is None and not stratum.matrices):
        return float(label == labels[0])
    numbers = [stratum.shares[stratum.labels.index(one)].literal if stratum.shares else None for one in labels]
    known = [number for number in numbers if number is not None]
    if len(known) < len(numbers):
        problem = f"cannot set {quoted(name)}: the shares of {stratum_name} are not plain numbers"
        raise bad_input(definition.origin, problem, f"Name one of its labels too: {listed(labels)}.")
    return known[labels.index(label)] / sum(known) if any(known) else 1 / len(labels)
