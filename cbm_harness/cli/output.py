"""Print lines, tables and JSON. Users' text stays text: no markup, no control characters."""

import json
import math
from typing import Any

from cbm_envs.errors import CbmError
from cbm_envs.support import print_table, printable

__all__ = ["print_json", "print_line", "print_table", "require_one_format"]


def print_line(text: str) -> None:
    print(printable(text))


def print_json(content: dict[str, Any]) -> None:
    """Strict JSON: a number that is not finite becomes null."""
    print(json.dumps(_finite(content), indent=2))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def require_one_format(*, json: bool, csv: bool) -> None:
    if json and csv:
        raise CbmError("--json and --csv each fill the output. Give one, or add --out FILE.csv.")
