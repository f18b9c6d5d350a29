"""Read an SBML file into the keys of a model file. What has no place there is refused by name."""

import math
import textwrap
from typing import Any

from seirkit._errors import bad_input, listed, warn
from seirkit._model.language.definition import FORMAT
from seirkit._model.language.terms import applied, named
from seirkit._model.sbml.annotation import with_annotation
from seirkit._model.sbml.events import Events, as_value
from seirkit._model.sbml.formulas import unsupported
from seirkit._model.sbml.reactions import Reactions
from seirkit._model.sbml.symbols import Symbols
from seirkit._model.sbml.xml_text import checked_xml, library

SECONDS_A_DAY = 86_400
# These only draw or label a model, or are a part of the core.
_HARMLESS_PACKAGES = ("layout", "render", "groups", "l3v2extendedmath")


def read_sbml(text: str, origin: str) -> dict[str, Any]:
    xml = checked_xml(text, origin)
    libsbml = library(origin)
    document = libsbml.readSBMLFromString(xml)
    _check_document(libsbml, document, origin)
    model = document.getModel()
    try:
        symbols = Symbols(libsbml, model, origin)
        _check_model(symbols)
        keys = _keys(symbols)
    except RecursionError:
        hint = "Look for ids that are defined by each other."
        raise bad_input(origin, "the formulas are in a cycle, or are nested too deeply", hint) from None
    _warn_of_time(libsbml, model, origin)
    return with_annotation(keys, model, origin)


def _check_document(libsbml: Any, document: Any, origin: str) -> None:
    packages = [document.getPlugin(k).getPackageName() for k in range(document.getNumPlugins())]
    packages += [document.getUnknownPackagePrefix(k) for k in range(document.getNumUnknownPackages())]
    for name in (name for name in packages if name not in _HARMLESS_PACKAGES):
        raise unsupported(origin, f"the SBML package {name}", "Convert the model to plain SBML, with no packages.")
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR:
            detail = " ".join(error.getMessage().split())
            problem = f"this is not valid SBML: {error.getShortMessage()}"
            raise bad_input(f"{origin}, line {error.getLine()}", problem, textwrap.shorten(detail, 700))
    if document.getModel() is None:
        raise bad_input(origin, "the SBML file has no model", "Check that it is the right file.")


def _check_model(symbols: Symbols) -> None:
    model = symbols.model
    for rule in (rule for rule in model.getListOfRules() if rule.isAlgebraic()):
        raise unsupported(symbols.place(rule), "an algebraic rule")
    for constraint in model.getListOfConstraints():
        raise unsupported(symbols.place(constraint), "a constraint")
    for element in (one for one in (model, *model.getListOfSpecies()) if one.isSetConversionFactor()):
        raise unsupported(symbols.place(element), "a conversion factor")
    for compartment in (
        one for one in model.getListOfCompartments() if not symbols.is_constant(named(symbols.names[one.getId()]))
    ):
        raise unsupported(symbols.place(compartment), "a compartment whose size changes")


def _keys(symbols: Symbols) -> dict[str, Any]:
    events = Events(symbols)
    reactions = Reactions(symbols, events.names)
    compartments, parameters, outputs = (dict[str, Any]() for _ in range(3))
    states = set[str]()
    for key, element in symbols.elements.items():
        name = symbols.names[key]
        if element.getElementName() == "reaction":
            continue
        if formula := symbols.definition(key):
            outputs[name] = formula.text
        elif key in reactions.counters:
            total = symbols.first_value(key)
            for part in reactions.counters[key]:
                total = applied("+", total, part)
            outputs[name] = total.text
        elif key in symbols.integrated or (symbols.is_species(element) and key in symbols.changing):
            compartments[name] = as_value(symbols.first_value(key, keeps_names=True))
            states.add(key)
        else:
            parameters[symbols.first_names.get(key, name)] = as_value(symbols.first_value(key))
            parameters |= {name: events.steps(key)} if key in symbols.first_names else {}
    moves = events.moves(states)
    if drained := dict.fromkeys([*reactions.overdrawn(), *events.overdrawn]):
        warn(
            f"{symbols.origin}: the file does not plainly keep {listed(drained)} from going below zero. Here nothing "
            "does go below zero, so if the file lets it, the results differ from then on."
        )
    if not compartments:
        raise bad_input(symbols.origin, "the model has no species that change", "Check that it is the right file.")
    parameters |= symbols.rates_that_are_read() | symbols.locals
    parameters |= {name: as_value(term) for name, term in symbols.formulas.parts.items()}
    model = symbols.model
    keys = {
        "format": FORMAT,
        "name": model.getName() or model.getId(),
        "stochastic": None if reactions.are_single_moves else False,
        "compartments": compartments,
        "parameters": parameters,
        "flows": {
            name: f"{one.source or ''} -> {one.target or ''}: {one.rate.text}".strip()
            for name, one in reactions.rates().items()
        },
        "outputs": outputs,
        "events": moves,
    }
    return {key: value for key, value in keys.items() if value or value is False or key == "flows"}


def _warn_of_time(libsbml: Any, model: Any, origin: str) -> None:
    key = model.getTimeUnits() if model.getLevel() > 2 else "time"
    definition = model.getUnitDefinition(key) if key else None
    units = list(definition.getListOfUnits()) if definition else []
    unit = "is in seconds" if key == "second" or (key == "time" and not units) else "has no stated unit"
    if len(units) == 1 and units[0].getKind() == libsbml.UNIT_KIND_SECOND and units[0].getExponent() == 1:
        seconds = units[0].getMultiplier() * 10.0 ** units[0].getScale()
        if math.isclose(seconds, SECONDS_A_DAY):
            return
        unit = f"is in units of {seconds:,.10g} seconds"
    warn(f"{origin}: the model's time {unit}. It was kept as it is, so each of the results' days is one such unit.")
