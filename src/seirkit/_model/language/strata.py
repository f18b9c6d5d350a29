"""The strata that divide a model's people, and choosing among their labels."""

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from seirkit._arrays import Floats
from seirkit._errors import bad_input, listed, nearest, quoted
from seirkit._model.language.expression import Expression, with_labels

if TYPE_CHECKING:
    from seirkit._data.cells.labels import Labels

GROUP = "group"  # The stratum that [groups] declares.
STEPS = ("next", "previous", "other")  # A flow's target may be like S[next age].
# Labels by stratum, in the order in which they were declared. A cell is a selection with one label for each.
Selection = Mapping[str, tuple[str, ...]]


@dataclass(frozen=True, eq=False)
class Stratum:
    name: str
    index: "Labels"
    place: str
    compartments: tuple[str, ...]  # Those that it divides.
    is_strain: bool = False
    shares: tuple[Expression, ...] | None = None  # By label. They need not add up to 1.
    matrices: Mapping[str, Floats] = field(default_factory=dict)  # Contacts by setting; or under "", if there are none.
    scales: Mapping[str, Expression] = field(default_factory=dict)  # By setting.

    @property
    def labels(self) -> tuple[str, ...]:
        return self.index.names


class Strata(Mapping[str, Stratum]):
    def __init__(self, strata: Iterable[Stratum] = ()) -> None:
        self._by_name = {one.name: one for one in strata}
        labels = [label for one in self._by_name.values() for label in one.labels]
        self._ambiguous = {label for label in labels if len(self._having(label)) > 1}

    def __getitem__(self, name: str) -> Stratum:
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def of(self, compartment: str | None) -> frozenset[str]:
        return frozenset(name for name, one in self.items() if compartment in one.compartments)

    def expressions(self) -> Iterator[Expression]:
        for stratum in self.values():
            yield from (*(stratum.shares or ()), *stratum.scales.values())

    def changed(self, change: Callable[[Expression], Expression]) -> "Strata":
        """With a function applied to each of their expressions."""
        return Strata(
            replace(
                one,
                shares=one.shares and tuple(map(change, one.shares)),
                scales={setting: change(scale) for setting, scale in one.scales.items()},
            )
            for one in self.values()
        )

    def find(self, name: object, place: str) -> Stratum:
        if not isinstance(name, str) or name not in self:
            if name == GROUP:
                raise bad_input(place, "this names groups, but there are none", "Add [groups].")
            raise bad_input(place, f"unknown stratum {quoted(name)}", nearest(name, self) or "Add it under [strata].")
        return self[name]

    def _having(self, label: str) -> list[Stratum]:
        return [one for one in self.values() if one.index.get(label) is not None]

    def select(self, labels: Sequence[str], place: str) -> dict[str, tuple[str, ...]]:
        """From what a user writes: "old", or "age=old". Several labels of one stratum stand for all of them."""
        is_one_label = len(labels) > 1 and any(self._having(comma.join(labels)) for comma in (",", ", "))
        if is_one_label:
            labels = [next(text for comma in (",", ", ") if self._having(text := comma.join(labels)))]
        found = {self._find_label(label, place) for label in labels}
        return {
            name: own
            for name, stratum in self.items()
            if (own := tuple(label for k, label in enumerate(stratum.labels) if (name, k) in found))
        }

    def _find_label(self, text: str, place: str) -> tuple[str, int]:
        name, equals, label = (part.strip() for part in text.partition("="))
        having = self._having(text)
        if equals and (name in self or not having):
            return name, self.find(name, place).index.find(label, place)
        if len(having) > 1:
            problem = f"{quoted(text)} is a label of {listed(one.name for one in having)}"
            raise bad_input(place, problem, f"Say which, like {having[0].name}={text}.")
        if having or len(self) == 1:
            (stratum,) = having or self.values()
            return stratum.name, stratum.index.find(text, place)
        if not self:
            raise bad_input(place, f"there are no strata for {quoted(text)} to be a label of", "Add [strata].")
        known = [label for one in self.values() for label in one.labels]
        raise bad_input(place, f"no stratum has the label {quoted(text)}", nearest(text, known))

    def cells(self, names: Collection[str], within: Selection | None = None) -> list[dict[str, tuple[str, ...]]]:
        """Every combination of one label for each of the named strata. The last stratum changes fastest."""
        order = [name for name in self if name in names]
        choices = [(within or {}).get(name, self[name].labels) for name in order]
        return [
            {name: (label,) for name, label in zip(order, labels, strict=True)}
            for labels in itertools.product(*choices)
        ]

    def size(self, names: Iterable[str]) -> int:
        count = 1
        for name in names:
            count *= len(self[name].labels)
        return count

    def pairs(self, selection: Selection) -> tuple[tuple[str, str], ...]:
        return tuple((name, label) for name in self for label in selection.get(name, ()))

    def spelled(self, selection: Selection) -> tuple[str, ...]:
        """As `select` reads it back."""
        return tuple(f"{name}={label}" if label in self._ambiguous else label for name, label in self.pairs(selection))

    def member(self, name: str, selection: Selection) -> str:
        return with_labels(name, self.spelled(selection))


def only(selection: Selection, names: Collection[str]) -> dict[str, tuple[str, ...]]:
    return {name: labels for name, labels in selection.items() if name in names}


def split_step(labels: Sequence[str], strata: Strata) -> tuple[tuple[str, ...], dict[str, str]]:
    """The plain labels of a flow's target; and by stratum, any step like "next"."""
    plain, steps = [], {}
    for label in labels:
        step, _, name = label.partition(" ")
        if step in STEPS and name.strip() in strata:
            steps[name.strip()] = step
        else:
            plain.append(label)
    return tuple(plain), steps
