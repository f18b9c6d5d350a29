"""The errors and the warning that users see, and the pieces of their messages."""

import contextlib
import difflib
import functools
import warnings
from collections.abc import Iterable, Iterator
from typing import TypeVar


class _ErrorInParts(Exception):
    """The message reads "place: problem", with the hint on the next line. Code reads the parts, never the message."""

    place = ""
    hint = ""
    _context: tuple[str, ...] = ()  # Phrases that go before the place, like "In the region 'Wuhan':".

    @functools.cached_property
    def problem(self) -> str:
        return str(self)


class InputError(_ErrorInParts, ValueError):
    """A file or an argument is wrong. This is a kind of `ValueError`.

    Attributes:
        place (str): The argument, or the file and the part of it, that is wrong. It may be empty.
        problem (str): What is wrong there.
        hint (str): How to put it right. It may be empty.

    Examples:
        >>> import seirkit as sk
        >>> try:
        ...     sk.simulate("seir", days=60, keep=["onset"])
        ... except sk.InputError as error:
        ...     print(error.hint)
        Did you mean 'new_onset'?
    """

    __module__ = "seirkit"


class RunError(_ErrorInParts, RuntimeError):
    """The input was acceptable, but the computation could not be finished. This is a kind of `RuntimeError`.

    Attributes:
        place (str): Where it failed, such as the model. It may be empty.
        problem (str): What went wrong.
        hint (str): What to try. It may be empty.
    """

    __module__ = "seirkit"


class SeirkitWarning(UserWarning):
    """There is a result, and something to know before relying on it. This is a kind of `UserWarning`."""

    __module__ = "seirkit"
    _topic = ""  # Warnings of one topic are repeats, though their details differ.


Error = TypeVar("Error", bound=_ErrorInParts)


def make_error(kind: type[Error], place: str, problem: str, hint: str = "", context: tuple[str, ...] = ()) -> Error:
    error = kind("\n".join(filter(None, [_headline(context, place, problem), hint])))
    vars(error).update(place=place, problem=problem, hint=hint, _context=context)
    return error


def bad_input(place: str, problem: str, hint: str = "") -> InputError:
    return make_error(InputError, place, problem, hint)


def failed_run(place: str, problem: str, hint: str = "") -> RunError:
    return make_error(RunError, place, problem, hint)


def in_context(phrase: str, error: Error) -> Error:
    return make_error(type(error), error.place, error.problem, error.hint, (phrase, *error._context))


def headline(error: _ErrorInParts, known: str = "") -> str:
    """The message without its hint, and without a place or a phrase of context that the reader knows already."""
    context = tuple(phrase for phrase in error._context if phrase != known)
    return _headline(context, "" if error.place == known else error.place, error.problem)


def _headline(context: tuple[str, ...], place: str, problem: str) -> str:
    return " ".join([*context, f"{place}: {problem}" if place else problem])


def one_line(error: _ErrorInParts, known: str = "") -> str:
    """For a note or a table."""
    return f"{headline(error, known).removesuffix('.')}. {error.hint}".strip()


def warn(message: str, topic: str = "") -> None:
    warning = SeirkitWarning(message)
    warning._topic = topic
    warnings.warn(warning, stacklevel=2)


@contextlib.contextmanager
def gathered_warnings() -> Iterator[list[str]]:
    """Many simulations give much the same warning. When the block ends, the list has the first on each topic.

    With no topic, warnings that differ only in their figures are repeats.
    """
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SeirkitWarning)
        yield texts
    firsts: dict[str, str] = {}
    for one in caught:
        if isinstance(one.message, SeirkitWarning):
            text = str(one.message)
            firsts.setdefault(one.message._topic or "".join(filter(str.isalpha, text)), text)
        else:
            warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
    texts += firsts.values()


def quoted(value: object, width: int = 60) -> str:
    """A user's value, short enough for a message and free of control characters."""
    text = repr(value) if isinstance(value, str | list | dict) else str(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def listed(names: Iterable[object], most: int = 12) -> str:
    """Long names are cut short, unless that would make two of them alike."""
    texts = [text if text.isprintable() else quoted(text) for text in map(str, names)]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    shown = texts[:most]
    width = 60 if len({text[:60] for text in shown}) == len(set(shown)) else 200
    return ", ".join(text if len(text) <= width else text[: width - 3] + "..." for text in shown) + more


def closest(name: object, known: Iterable[str]) -> str | None:
    by_folded = {option.casefold(): option for option in reversed(list(known))}
    close = difflib.get_close_matches(str(name)[:200].casefold(), by_folded, n=1)
    return by_folded[close[0]] if close else None


def nearest(name: object, known: Iterable[str]) -> str:
    """The hint for a mistyped name."""
    names = list(known)
    if (close := closest(name, names)) is not None:
        return f"Did you mean {quoted(close)}?"
    return f"Choose from: {listed(names)}." if names else ""
