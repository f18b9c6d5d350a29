"""Name an option in a message as its reader would type it: `--population` in a shell, `population=` in Python.

What is suggested must work when it is pasted, so a value is never cut short, and is quoted for the shell.
"""

import contextlib
import contextvars
import re
import shlex
from collections.abc import Iterable, Iterator
from typing import TypedDict

is_command_line = contextvars.ContextVar("is_command_line", default=False)


class Offer(TypedDict):
    """An option that a message suggests."""

    name: str
    value: str
    among: list[str]  # The other values that would do, where only the message's writer knows them.


_offers = contextvars.ContextVar[dict[str, Offer] | None]("offers", default=None)


@contextlib.contextmanager
def gathered_offers() -> Iterator[dict[str, Offer]]:
    """Each flag that is written meanwhile, by its text. The app shows a control in place of that text."""
    offers = dict[str, Offer]()
    earlier = _offers.set(offers)
    try:
        yield offers
    finally:
        _offers.reset(earlier)


def spelled(flag: str, keyword: str) -> str:
    """For an option whose two forms are not alike."""
    return flag if is_command_line.get() else keyword


def _flag(name: str, value: str, among: Iterable[str] = ()) -> str:
    text = _flag_text(name, value)
    if (offers := _offers.get()) is not None:
        offers[text] = Offer(name=name.replace("-", "_"), value=value, among=list(among))
    return text


def _flag_text(name: str, value: str) -> str:
    value = "".join(letter if letter.isprintable() else " " for letter in value)
    if re.fullmatch(r"[\w=./:+@-]*", value):
        argument = value
    elif re.search(r'["$`\\!]', value):
        argument = shlex.quote(value)
    else:
        argument = f'"{value}"'  # Windows knows no other quotes.
    return f"--{name}{'=' if value.startswith('-') else ' '}{argument}".rstrip()


def option(name: str, value: object = "") -> str:
    """`name` is the keyword. A value in capitals, like "N", stands for one that the user chooses."""
    is_text = isinstance(value, str) and value and not re.fullmatch("[A-Z]+", value)
    literal = f'"{value}"' if is_text else value
    return spelled(_flag(name.replace("_", "-"), str(value)), f"{name}={literal}")


def name_option(name: str, value: str, among: Iterable[str] = ()) -> str:
    """For a value that comes from the user's file."""
    return spelled(_flag(name, value, among), f"{name}={value!r}")


def column_option(series: str, title: str = "COLUMN") -> str:
    return spelled(_flag("column", f"{series}={title}"), f"columns={ {series: title} }")


def set_option(name: str, value: object) -> str:
    return spelled(_flag("set", f"{name}={value}"), f"parameters={{{name!r}: {value}}}")


def where_option(title: str, value: str) -> str:
    return spelled(_flag("where", f"{title}={value}"), f"where={ {title: value} }")


def region_option(name: str) -> str:
    return name_option("region", name)
