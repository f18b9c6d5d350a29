"""A Griffe extension, by which the Python reference speaks only of names that a user can type."""

import ast
import re
from typing import Any

import griffe

import seirkit

# In a docstring, these are as often an attribute, a column or a key.
_LINKED = set(seirkit.__all__) - {"fit", "forecast", "rt"}


class PublicNames(griffe.Extension):
    """It writes out private type aliases and constants, and links each public name that a docstring mentions."""

    def on_package(self, *, pkg: griffe.Module, **kwargs: Any) -> None:
        for name in seirkit.__all__:
            documented = pkg[name].final_target
            for one in [documented, *(documented.members.values() if documented.is_class else ())]:
                _present(one, pkg)


def _present(documented: griffe.Object, package: griffe.Module) -> None:
    if documented.docstring:
        documented.docstring.value = re.sub(r"`(\w+)`", _linked, documented.docstring.value)
    if isinstance(documented, griffe.Attribute):
        documented.annotation = _written_out(documented.annotation, package)
    if isinstance(documented, griffe.Function):
        for one in documented.parameters:
            one.annotation = (
                None if one.kind is griffe.ParameterKind.var_keyword else _written_out(one.annotation, package)
            )
            if isinstance(one.default, griffe.Expr):
                one.default = _text(one.default, package)


def _linked(code: re.Match[str]) -> str:
    return f"[{code[0]}][seirkit.{code[1]}]" if code[1] in _LINKED else code[0]


def _written_out(annotation: str | griffe.Expr | None, package: griffe.Module) -> str | griffe.Expr | None:
    """Read again in the scope of the package, where only the public classes can be linked to."""
    if annotation is None:
        return None
    # An alias may be in quotes, and two of them may share a type.
    text = re.sub(r"\bstr \| str\b", "str", _text(annotation, package).replace("'", ""))
    node = ast.parse(text, mode="eval").body
    return griffe.get_annotation(node, parent=package)


def _text(expression: str | griffe.Expr, package: griffe.Module) -> str:
    if isinstance(expression, str):
        return expression
    parts = []
    for part in expression.iterate(flat=True):
        if isinstance(part, griffe.ExprName) and part.canonical_path.startswith("seirkit."):
            target = package.modules_collection[part.canonical_path]
            parts.append(_text(target.value, package) if target.is_attribute else part.name)
        else:
            parts.append(str(part))
    return "".join(parts)
