"""The errors and the warning that users see, and the pieces of their messages."""

import contextlib
import difflib
import warnings
from collections.abc import Iterable, Iterator


class InputError(ValueError):
    """A file or an argument is wrong. The message gives the place and the way out."""

    __module__ = "seirkit"


class RunError(RuntimeError):
    """The input was acceptable, but the computation could not be finished."""

    __module__ = "seirkit"


class SeirkitWarning(UserWarning):
    """There is a result, and something to know before relying on it."""

    __module__ = "seirkit"


def bad_input(place: str, problem: str, way_out: str = "") -> InputError:
    return InputError("\n".join(filter(None, [f"{place}: {problem}", way_out])))


def warn(message: str) -> None:
    warnings.warn(message, SeirkitWarning, stacklevel=2)


@contextlib.contextmanager
def gathered_warnings() -> Iterator[list[str]]:
    """Many simulations give much the same warning. When the block ends, the list has the first of each kind."""
    texts, kinds = list[str](), dict[str, str]()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SeirkitWarning)
        yield texts
    for one in caught:
        if issubclass(one.category, SeirkitWarning):
            kinds.setdefault("".join(filter(str.isalpha, str(one.message).partition(": run ")[0])), str(one.message))
        else:
            warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
    texts += kinds.values()


def quoted(value: object, width: int = 60) -> str:
    """A user's value, short enough for a message and free of control characters."""
    text = repr(value) if isinstance(value, str | list | dict) else str(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def listed(names: Iterable[object], most: int = 12) -> str:
    texts = [text if text.isprintable() else quoted(text) for text in map(str, names)]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(text[:60] for text in texts[:most]) + more


def nearest(name: object, known: Iterable[str]) -> str:
    """The way out of a mistyped name."""
    names = list(known)
    by_folded = {option.casefold(): option for option in reversed(names)}
    close = difflib.get_close_matches(str(name)[:200].casefold(), by_folded, n=1)
    if close:
        return f"Did you mean {quoted(by_folded[close[0]])}?"
    return f"Choose from: {listed(names)}." if names else ""
