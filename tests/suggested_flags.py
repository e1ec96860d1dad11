"""Run the flags that messages about records suggest, whichever test provoked them.

The folders whose `conftest.py` imports the fixture have every fit and every reading of a state
followed up. A kind of suggestion is run once in a test, which keeps this quick.
"""

import re
import shlex
from dataclasses import fields, replace
from functools import partial

import pytest

import cbm_records
from cbm_envs import CbmError
from cbm_harness.advice import state
from cbm_records import Choices, Log, Schema

_TYPES = {field.name: field.type for kind in (Schema, Choices) for field in fields(kind)}
_PROSE = "and|or|with|if|by|for|in|to|is|give|are|as|on"
_VALUE = rf"""(?:'[^']*'|(?!--|(?:{_PROSE})\b)[^\s:;]*[^\s:;.,)])"""
_SWITCH = "|".join(name.replace("_", "-") for name, kind in _TYPES.items() if kind is bool)
_FLAG = rf"--({_SWITCH})\b|--([a-z-]+)[ =]({_VALUE})"
# What leads into an offer. Elsewhere a message only speaks of a flag, or shows its form.
_OFFER = rf"(?:[Gg]ive|[Ww]ith|or|add|suggest|[:(]) ?((?:(?:{_FLAG}) ?)+)"
_BAD_FLAG = "Unknown|Cannot (read|use)|belongs? to|contradict|Leave it out|different columns"


def suggestions(message):
    """The runs of flags that a message offers, each as keywords."""
    offers = []
    for run, *_ in re.findall(_OFFER, message.replace("as in --failed", "give --failed")):
        flags = {}
        for switch, name, text in re.findall(_FLAG, run):
            name, text = (switch or name).replace("-", "_"), "".join(shlex.split(text))
            kind = _TYPES.get(name)
            if kind == tuple[str, ...]:
                flags[name] = (*flags.get(name, ()), text)
            elif kind in (bool, bool | None):
                flags[name] = text != "false"
            else:
                flags[name] = int(text) if kind == int | None else text
        offers.append(flags)
    return offers


def _follow(seen, messages, given, run):
    """An offer must be taken, and settle its message. The table may well have another fault."""
    for message in messages:
        for offer in suggestions(message):
            kind = (re.sub(r"'[^']*'|\S*[\d/]\S*", "", message)[:60], *offer)
            if kind in seen or all(given.get(name) == offer[name] for name in offer):
                continue
            seen.add(kind)
            try:
                later = run(given | offer)
            except CbmError as error:
                later = [str(error)]
                assert not re.search(_BAD_FLAG, str(error)), (message, offer)
            assert message not in later, offer


@pytest.fixture(autouse=True)
def suggested_flags_work(monkeypatch):
    fit, read_today = cbm_records.fit, state.read_today
    follow = partial(_follow, set())

    def checked_fit(table, **flags):
        def run(flags):
            return fit(table, **flags | {"out": None, "plot": None}).warnings

        try:
            result = fit(table, **flags)
        except CbmError as error:
            follow([str(error)], flags, run)
            raise
        follow(result.warnings, flags, run)
        return result

    def checked_reading(table, file, schema, log, **moment):
        def run(flags):
            own = {name: flags.pop(name) for name in moment}
            read_today(table, file, replace(schema, **flags), fresh := Log(), **own)
            return fresh.warnings

        try:
            today = read_today(table, file, schema, log, **moment)
        except CbmError as error:
            follow([str(error)], moment | schema.keywords(), run)
            raise
        follow(log.warnings, moment | schema.keywords(), run)
        return today

    monkeypatch.setattr(cbm_records, "fit", checked_fit)
    monkeypatch.setattr(state, "read_today", checked_reading)
