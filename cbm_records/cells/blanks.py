"""Which cells stand for nothing: no reading, or no repair."""

import re
from collections.abc import Sequence

import numpy as np

from cbm_envs.core import Array
from cbm_records.cells.grid import Cells, folded
from cbm_records.cells.numbers import rough_value

_NO_READING = {
    "", "-", "--", "–", "—", "?", ".", "na", "n/a", "n.a.", "nan", "nat", "<na>", "null", "missing",
    "missed", "not inspected",
}  # fmt: skip
# As spreadsheets save them, in any language: #DIV/0!, #NAME?, #¡VALOR!, #N/A, #NV, Err:502.
_FORMULA_ERROR = re.compile(r"#[¡¿]?[^\W\d_][\w/ .]*[!?]|#n/?[abdv]|#{3,}|err:\d{3}")
_SUMMARY = re.compile(r"(?:grand |sub)?(?:totals?|sum|mean|average):?")
_STATISTIC = re.compile(
    r"(?:grand |sub)?(?:totals?|sum|mean|average|avg|median|std|stdev|sd|standard deviation|min|max"
    r"|minimum|maximum|count|mtbf|mttf)\b(?![-_]?\d).{0,30}"
)
_UNKNOWN = {"?", "??", "???", "unknown", "not known", "tbd", "tbc", "missing"}


def is_formula_error(text: str) -> bool:
    return text[:1] in "#Ee" and _FORMULA_ERROR.fullmatch(text.casefold()) is not None


def is_blank(text: str) -> bool:
    return text.casefold() in _NO_READING or is_formula_error(text)


def blank(cells: Cells, missing: Sequence[str] = ()) -> Array:
    """Which cells hold no reading. A number in `missing` matches any spelling: 99, 99.0, 099."""
    found = cells.where(is_blank)
    for code in missing:
        found |= holding(cells, code)
    return found


def holding(cells: Cells, code: str) -> Array:
    """Which cells hold this code, or one of several with commas between."""
    found = _holding_one(cells, code)
    if found.any() or "," not in code:
        return found
    return np.any([_holding_one(cells, part) for part in code.split(",")], axis=0)


def _holding_one(cells: Cells, code: str) -> Array:
    word, number = folded(code), rough_value(code.strip())
    if np.isnan(number):
        return cells.where(lambda text: text.casefold() == word)
    return cells.where(lambda text: rough_value(text) == number)


def is_summary(text: str) -> bool:
    """Whether a row with this name sums up the others."""
    return _SUMMARY.fullmatch(text.casefold()) is not None


def is_statistic(text: str) -> bool:
    """Whether a row with this cell may do so, if it stands at the foot of its table."""
    return _STATISTIC.fullmatch(text.casefold()) is not None


def is_unknown(text: str) -> bool:
    """Whether a cell says that there is a value, which was lost. An empty one may say "none"."""
    return text.casefold() in _UNKNOWN or is_formula_error(text)
