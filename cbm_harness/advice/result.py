"""What `advise` returns."""

import csv
import html
import io
import os
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cbm_envs.support import printable, spreadsheet_cell, write_text
from cbm_envs.system_files import SystemFile
from cbm_envs.views import views_of
from cbm_harness.advice.report import order_text
from cbm_harness.advice.work_order import WorkOrder
from cbm_records import Log

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_ROWS_AT_A_GLANCE = 40


class Advice:
    """Today's work order, with the account of how it was reached.

    Attributes:
        agent: The name of who decided.
        today: The date or time that it is for; None if the table has no times.
    """

    def __init__(
        self,
        order: WorkOrder,
        file: SystemFile,
        system: str,
        agent: str,
        today: str | None,
        log: Log,
    ) -> None:
        self._order, self._file, self._system, self._log = order, file, system, log
        self._hidden = views_of(file.model).reads_history
        self._title = f"{system}: work order by {agent}"
        self.agent, self.today = agent, today

    @property
    def maintain(self) -> list[str]:
        """The components to replace or repair."""
        return [job.name for job in self._order.jobs if job.maintain]

    @property
    def inspect(self) -> list[str]:
        """The components to inspect."""
        return [job.name for job in self._order.jobs if job.inspect]

    @property
    def cost(self) -> float:
        """What the order costs today."""
        return self._order.cost

    @property
    def expected_saving(self) -> float | None:
        """The gain over only forced work today, by the agent's own values; None without those."""
        return self._order.expected_saving

    @property
    def policy(self) -> str | None:
        """The agent's policy in a sentence; None if no simple one is true."""
        return self._order.policy

    @property
    def notes(self) -> list[str]:
        """What was assumed, and what was left out."""
        return self._log.lines()

    @property
    def warnings(self) -> list[str]:
        """The reasons to doubt the order."""
        return list(self._log.warnings)

    def summary(self) -> str:
        """The whole order as `cbm advise` prints it, without the notes and warnings."""
        return order_text(self._title, self._order, self._hidden)

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each component."""
        import pandas

        frame = pandas.DataFrame(list(map(vars, self._order.jobs)))
        counts = dict.fromkeys(("periods_ago", "due_in", "earliest_in"), "Int64")
        frame = frame.astype({"failure_chance": float} | counts)
        return frame.rename(columns={"name": "component"})

    def to_json(self) -> dict[str, Any]:
        """What `cbm advise --json` prints, as a dict."""
        order = self._order
        return {
            "env": self._system,
            "agent": self.agent,
            "placeholders": list(self._file.placeholders),
            "today": self.today,
            "discount": self._file.model.discount,
            "policy": self.policy,
            "maintain": self.maintain,
            "inspect": self.inspect,
            "cost_today": order.cost,
            "forced_cost_today": order.forced_cost,
            "expected_saving": order.expected_saving,
            "shared_costs": dict(order.shared_costs),
            "components": [dict(vars(job)) for job in order.jobs],
        } | asdict(self._log)

    def to_csv(self) -> str:
        """What `cbm advise --csv` prints. No cell can be taken for a formula."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        for name, condition, *rest in self._rows():
            writer.writerow([spreadsheet_cell(name), spreadsheet_cell(condition), *rest])
        return text.getvalue()

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the order: as a workbook if `path` ends in .xlsx, and otherwise as CSV."""
        if Path(path).suffix.lower() != ".xlsx":  # the mark makes spreadsheets read it as UTF-8
            write_text(Path(path), "\ufeff" + self.to_csv(), overwrite=overwrite)
            return
        from cbm_harness.advice.workbook import write_workbook

        remarks = [*(f"Warning: {warning}" for warning in self.warnings), *self.notes]
        shared = (f"{name}: {cost:,.2f}" for name, cost in self._order.shared_costs.items())
        lines = [self._title, f"Today's cost: {self.cost:,.2f}", *shared]
        lines += [*filter(None, [self.policy]), *remarks]
        sheets = {"Work order": self._rows(), "Notes": [[line] for line in lines]}
        write_workbook(Path(path), sheets, overwrite=overwrite)

    def _rows(self) -> list[list[Any]]:
        more = ["periods_ago", "failure_chance"] * self._hidden
        jobs, dates = self._order.jobs, ("due_in", "earliest_in", "due", "earliest")
        known = [key for key in dates if any(getattr(job, key) is not None for job in jobs)]
        rows: list[list[Any]] = [
            ["component", "condition", "work", "forced", "cost", *more, *known]
        ]
        for job in jobs:
            forced, cost = "yes" if job.forced else "no", float(f"{job.cost:.12g}")
            rows.append([job.name, job.condition, job.work, forced, cost])
            if self._hidden:
                chance = float(f"{job.failure_chance:.4g}")
                rows[-1] += [job.periods_ago or 0, chance if chance % 1 else int(chance)]
            rows[-1] += [getattr(job, key) for key in known]
        return rows

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The most urgent components and their work. It is also written to `path`, if given."""
        from cbm_envs.support import save_figure
        from cbm_harness.advice.picture import draw_order

        figure = draw_order(self._title, self._order, self._file.model)
        if path is not None:
            save_figure(figure, path)
        return figure

    def __repr__(self) -> str:
        text = order_text(self._title, self._order, self._hidden, _ROWS_AT_A_GLANCE)
        remarks = [*self.notes, *(f"Warning: {warning}" for warning in self.warnings)]
        return "\n".join([text, *map(printable, remarks)])

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'
