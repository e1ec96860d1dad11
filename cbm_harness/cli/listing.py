"""`cbm list`."""

from cbm_envs import systems
from cbm_harness.catalog import ENTRIES, agent_names
from cbm_harness.cli.options import Json
from cbm_harness.cli.output import print_json, print_table


def list_all(*, json: Json = False) -> None:
    """Show the systems, the agents, and which fits which."""
    known = systems().values()
    if json:
        print_json({"systems": {system.id: agent_names(system.family) for system in known}})
        return
    rows = [(system.id, system.family, system.summary) for system in known]
    print_table("Systems", ("ID", "family", "what it is"), rows, text_columns=3)

    families = list(dict.fromkeys(system.family for system in known))
    rows = []
    for name, entry in ENTRIES.items():
        served = [family for family in families if entry.class_for(family)]
        summary = entry.summary + " (learns)" * (entry.kind == "learner")
        rows.append((name, "all" if served == families else ", ".join(served), summary))
    print_table("Agents", ("name", "families", "what it is"), rows, text_columns=3)
