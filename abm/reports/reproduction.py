"""The papers' numbers beside ours, as people see them."""

import math
from typing import Any

import pandas as pd

from abm.reports import display
from abm.reports.report import Report
from abm.results.reproduction import FAILED, KNOWN_MISS, NOT_JUDGED, REPRODUCED, ReproductionData

_KINDS = {
    "fitted": "Parameters were fitted to these, so agreement is no test",
    "predicted": "Nothing was fitted to these",
}


class Reproduction(ReproductionData, Report):
    """What `abm.reproduce` returns."""

    def __repr__(self) -> str:
        return f"<abm.Reproduction: {'passed' if self.passed else 'failed'}>"

    def _summaries(self) -> list[display.Summary]:
        rows, verdicts = self._tables["rows"], (REPRODUCED, KNOWN_MISS, NOT_JUDGED, FAILED)
        header = ["Paper", *map(str.capitalize, verdicts)]
        subtitle, counts = "The verdict rests on the equations", []
        if self.seed is not None:
            header.append("Equations in the agents' interval")
            subtitle += f". Agents: mean and 95% interval, seed {self.seed}"
        for (model, kind), part in rows.groupby(["model", "kind"], sort=False):
            tally = [str((part["verdict"] == each).sum()) for each in verdicts]
            counts.append([f"{model}, {kind}", *tally, *[_covered(part)] * (self.seed is not None)])
        notes = [
            f"All {len(rows):,} rows are in the report under --out, in --json and, in Python, in `table`."
        ]
        misses = rows[rows["verdict"].isin([KNOWN_MISS, FAILED])].groupby("model", sort=False)
        return [
            display.Summary("The papers' numbers beside ours", subtitle, header, counts, notes),
            *(self._part(f"{model}: misses", self._source(str(model)), part) for model, part in misses),
        ]

    def _appendix(self) -> list[display.Summary]:
        return [
            self._part(f"{model}: {kind}", f"{self._source(str(model))}. {_KINDS[str(kind)]}", part)
            for (model, kind), part in self._tables["rows"].groupby(["model", "kind"], sort=False)
        ]

    def _source(self, model: str) -> str:
        curves = self._tables["curves"]
        return str(curves["source"][curves["model"] == model].iloc[0])

    def _part(self, title: str, subtitle: str, part: pd.DataFrame) -> display.Summary:
        reasons = [reason for reason in part["reason"].unique() if reason]
        rows = []
        for row in part.to_dict("records"):
            mean = _number(row["agents"])
            simulated = mean and f"{mean} +/- {_number(row['agents_margin'], 2)}"
            verdict = row["verdict"] + (f" ({reasons.index(row['reason']) + 1})" if row["reason"] else "")
            ours = [_number(row["equations"]), *[simulated] * (self.seed is not None)]
            published = [_number(row["published"], 6), _number(row["tolerance"], 3)]
            rows.append([f"{row['case']}: {row['quantity']}", *published, *ours, verdict])
        methods = ["Equations", *["Agents"] * (self.seed is not None)]
        header = ["Number", "Published", "Tolerance", *methods, "Verdict"]
        notes = [f"({n}) {reason}" for n, reason in enumerate(reasons, 1)]
        return display.Summary(title, subtitle, header, rows, notes)

    def _figures(self) -> list[Any]:
        from abm.reports.plots.reproduction import plates

        return plates(self._tables["curves"], self._tables.get("frontier"))


def _covered(part: pd.DataFrame) -> str:
    gaps = (part["agents"] - part["equations"]).abs()
    return f"{(gaps <= part['agents_margin'] + 1e-12).sum()} of {gaps.count()}"


def _number(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return ""
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{value:.2f}" if abs(value) >= 100 and digits == 4 else f"{value:.{digits}g}"
