"""Write the parameters and the initial values out over the strata, with what is fitted and what drifts."""

from dataclasses import replace

from seirkit._errors import bad_input
from seirkit._model.expand.cells import CellWriter
from seirkit._model.expand.forms import Names
from seirkit._model.expand.moves import spread
from seirkit._model.expand.steps import Steps, name_steps, times
from seirkit._model.language.definition import POPULATION, Entry, Fitted, Formula, Origin, Walk
from seirkit._model.language.expression import Expression, made
from seirkit._model.language.strata import Selection, only
from seirkit._model.language.terms import Term

OTHERS = "others"  # As in beta[others]: one fitted value for all the labels that have no entry of their own.


class ValueWriter:
    def __init__(self, writer: CellWriter) -> None:
        self.writer = writer
        self.forms = writer.forms
        self.written = writer.forms.written
        self.strata = writer.strata
        self.compartments: dict[str, Expression] = {}
        self.formulas: dict[str, Formula] = {}
        self.fitted: dict[str, Fitted] = {}
        self.walks: dict[str, Walk] = {}
        self.origins: dict[str, Origin] = {}
        self.families: dict[str, tuple[str, ...]] = {}

    def add(self, name: str, formula: Formula) -> None:
        strata = self.strata
        own = self.forms.members[name]
        for stratum in sorted((self.forms.entry_strata(name) | self.forms.fitted_by(name)) - own):
            hint = f"Add it to the compartments of {stratum}."
            raise bad_input(formula.place, f"{name} is given by {stratum}, which does not divide it", hint)
        usual = Entry(formula, self.written.fitted.get(name), self.written.walks.get(name), key=name)
        cells = strata.cells(own)
        chosen = [self.forms.entry_for(name, cell) or (usual, {}) for cell in cells]
        apart = self._apart(name, usual)
        is_alone = sum(entry is usual for entry, _ in chosen) == 1
        for cell, (entry, selection) in zip(cells, chosen, strict=True):
            member = strata.member(name, cell)
            if _is_open(usual) and _is_plain_number(entry) and selection and selection.keys() <= apart:
                # Fitted for each label, it starts from this one's value.
                entry, selection = replace(usual, formula=entry.formula), {}
            whole = {**selection, **only(cell, apart if entry.key == name else self.forms.group)}
            root = strata.member(name, whole)
            if not whole and name in self.forms.entries:
                root = member if is_alone and name not in self.written.compartments else f"{name}[{OTHERS}]"
            self.origins[member] = Origin(name, strata.pairs(cell), key=entry.key)
            if root != member and (_is_open(entry) or self._is_one_total(name)):
                self._add_root(name, root, entry, whole)
                self._set(name, member, self._part_of(name, root, entry, cell, whole))
            else:
                self._set(name, member, self._value(name, entry, cell, selection))
                self._open(member, entry, cell)
        if own:
            self.families[name] = tuple(strata.member(name, cell) for cell in cells)

    def _apart(self, name: str, usual: Entry) -> Names:
        """The strata whose labels each have a value of their own to fit, or a walk of their own."""
        form = self.forms.of_formula(usual.formula)
        apart = self.forms.fitted_by(name) | form.weights | form.sized
        if name in self.written.compartments:
            return apart | self.forms.group
        from_tables = (selection for entry, selection in self.forms.entries.get(name, ()) if not entry.key)
        return apart.union(*from_tables) if usual.walk else apart

    def _is_one_total(self, name: str) -> bool:
        """An initial value like I = 10 stays a value of its own, so that it can be set whatever the shares are."""
        formula = self.written.compartments.get(name)
        if formula is None or name == POPULATION or name in self.forms.entries or self.forms.group:
            return False
        form = self.forms.of_formula(formula)
        can_share = all(self.strata[one].shares or not self.strata[one].matrices for one in self.strata.of(name))
        return can_share and not form.has_people and not form.weights

    def _set(self, name: str, member: str, formula: Formula) -> None:
        if name in self.written.compartments:
            assert isinstance(formula, Expression)
            self.compartments[member] = formula
        else:
            self.formulas[member] = formula

    def _add_root(self, name: str, root: str, entry: Entry, whole: Selection) -> None:
        """One value that several cells share."""
        if root not in self.formulas:
            self.formulas[root] = self.writer.formula(entry.formula, whole)
            self.origins[root] = Origin(name, self.strata.pairs(whole), key=entry.key)
            self._open(root, entry, whole)

    def _part_of(self, name: str, root: str, entry: Entry, cell: Selection, whole: Selection) -> Expression:
        like = made(entry.formula.place, root, root)
        if name not in self.written.compartments:
            return like

        def write() -> Steps:
            return times(name_steps(root), *(self.writer.share(one, cell, whole.get(one)) for one in cell))

        return self.writer.written(like, write)

    def _value(self, name: str, entry: Entry, cell: Selection, selection: Selection) -> Formula:
        formula = entry.formula
        if name not in self.written.compartments or cell.keys() <= self.forms.group:
            return self.writer.formula(formula, cell, is_population=name == POPULATION)
        assert isinstance(formula, Expression)
        among = {one: selection.get(one, self.strata[one].labels) for one in cell}
        return self.writer.written(formula, lambda: spread(self.writer, Term.of(formula), cell, among))

    def _open(self, member: str, entry: Entry, cell: Selection) -> None:
        if entry.fitted:
            self.fitted[member] = entry.fitted
        if walk := entry.walk:
            for option in walk.options.values():
                for stratum in sorted(self.forms.of_formula(option).weights - cell.keys()):
                    problem = f"this differs by {stratum}, but {member} does not"
                    raise bad_input(option.place, problem, f'Add by = "{stratum}".')
            options = {key: self.writer.expression(one, cell) for key, one in walk.options.items()}
            self.walks[member] = replace(walk, options=options)


def _is_open(entry: Entry) -> bool:
    return bool(entry.fitted or entry.walk)


def _is_plain_number(entry: Entry) -> bool:
    return not _is_open(entry) and isinstance(entry.formula, Expression) and entry.formula.literal is not None
