"""The errors that bad input raises. Each message names the cause and the mend."""

from collections.abc import Iterable
from difflib import get_close_matches

__all__ = ["CbmError", "TooLargeError"]


class CbmError(ValueError):
    """Input that cannot be used. The command line shows it without a traceback."""


class TooLargeError(CbmError, MemoryError):
    """Work that would not fit in memory, refused before anything is allocated."""


def unknown(kind: str, name: object, known: Iterable[str]) -> CbmError:
    """The error for a name that is not among `known`, with the nearest one as a suggestion."""
    choices = list(known)
    by_spelling = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(str(name).casefold(), by_spelling, n=1)
    hint = f" Did you mean {by_spelling[nearest[0]]!r}?" if nearest else ""
    listing = f" Choose from: {', '.join(choices)}." if choices else " There are none to set."
    return CbmError(f"Unknown {kind} {name!r}.{hint}{listing}")
