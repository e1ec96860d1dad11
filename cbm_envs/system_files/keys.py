"""The keys of each family's files, and the comments that explain them."""

from dataclasses import dataclass
from pkgutil import resolve_name

from cbm_envs.core.model import Model


@dataclass(frozen=True)
class FamilyKeys:
    """A model's fields as keys, each with its comment.

    Attributes:
        model: The "module:name" of the model's class.
        system: Keys with one value for the whole system.
        component: Keys with a value for each component.
    """

    model: str
    title: str
    system: dict[str, str]
    component: dict[str, str]

    @property
    def model_class(self) -> type[Model]:
        return resolve_name(self.model)


def field_of(key: str) -> str:
    """The model's name for a key. A part has one lifetime, where the model lists them all."""
    return {"lifetime": "lifetimes", "price": "prices"}.get(key, key)


# A component's value of any other key is one number.
LIST_KEYS = ("transitions", "flows", "wear")

_DISCOUNT = {"discount": "What a cost one period later is worth now, between 0 and 1."}
_SETUP = {"setup_cost": "Paid once in any period with a replacement."}
_REPLACEMENT = {
    "preventive_cost": "To replace a component that still works.",
    "corrective_cost": "To replace a component that has failed.",
}

FAMILIES = {
    "fleet": FamilyKeys(
        "cbm_envs.fleet:FleetModel",
        "Components that wear independently and are cheaper to replace together.",
        system=_SETUP | _DISCOUNT,
        component=_REPLACEMENT
        | {
            "transitions": "Row i: the chances of each level a period after level i, new to failed."
        },
    ),
    "k_out_of_n": FamilyKeys(
        "cbm_envs.k_out_of_n:KOutOfNModel",
        "Components with gamma wear, of which k must work.",
        system={
            "k": "How many components must work.",
            "failure_cost": "Paid at any inspection that finds fewer than k working.",
            **_SETUP,
            **_DISCOUNT,
            "observe": 'What an inspection shows: a wear "level", the exact "wear", or the "age".',
            "levels": "How many working levels or ages planners tell apart.",
            "theta": "How strongly the components wear together; 0 for independently.",
            "dynamics": 'Simulate the "gamma" wear itself, or the planners\' "markov" chain.',
            "samples": "Periods sampled to estimate that chain when theta is above 0.",
        },
        component={
            **_REPLACEMENT,
            "shape": "The shape of one period's gamma wear, whose mean is shape / rate.",
            "rate": "The rate of that gamma wear.",
            "failure_limit": "The wear at which a component fails.",
        },
    ),
    "pumps": FamilyKeys(
        "cbm_envs.pumps:MultiStateModel",
        "Components that deliver more, and wear faster, at a higher load.",
        system={
            "demand": "The output that is called for.",
            "structure": 'The output is the sum of the flows ("parallel") or the least ("series").',
            "income": "Earned in a period that meets the demand.",
            "bonus": "Earned on top if every component runs at its highest load.",
            "shortfall_penalty": "Paid in a period that misses the demand.",
            "shortfall_rate": "Paid on top for each unit of output short.",
            "synergy": "Saved for each further job that ends together with a preventive one.",
            **_DISCOUNT,
            "barred_from": "For each load, the level from which it may not be used.",
        },
        component={
            "preventive_cost": "Paid when preventive work ends.",
            "corrective_cost": "Paid when corrective work ends.",
            "preventive_completion": "The chance that preventive work ends in a period.",
            "corrective_completion": "The chance that corrective work ends in a period.",
            "flows": "What a component delivers at each load, highest first.",
            "transitions": "A wear matrix for each load with a flow; or such a list for each wear "
            "process.",
        },
    ),
    "safety_critical": FamilyKeys(
        "cbm_envs.safety_critical:SafetyCriticalModel",
        "Life-limited parts that can be replaced only at shop visits.",
        system={
            "visit_cost": "Paid at every shop visit.",
            "emergency_prob": "The chance of an unplanned visit in each time unit.",
            "emergency_gaps": "In its place: the chances that those are 1, 2, ... units apart.",
            "contract": "The time units to pay for in all. By default the long-run average counts.",
            "step": 'Whether a step lasts one "time" unit or until the next "visit".',
            "actions": 'Whether an action is any "subset" of parts or an "srlf" count of them.',
        },
        component={
            "lifetime": "A new part's life, in whole time units.",
            "price": "To replace a part.",
        },
    ),
    "railway": FamilyKeys(
        "cbm_envs.railway:RailwayModel",
        "Sections that wear their neighbours and share a crew. List them in order along the track.",
        system={
            "layout": 'A "ring" or a "line".',
            "crew": "The most repairs in one period.",
            "group_cost": "Paid for each detached group of adjacent repairs.",
            **_DISCOUNT,
        },
        component={
            "preventive_cost": "To repair a worn section, whether or not that succeeds.",
            "corrective_cost": "To renew a section that has failed.",
            "repair_prob": "The chance that a repair succeeds.",
            "wear": "The chances of each next level, by the levels [before]...[own]...[after] it.",
        },
    ),
}
