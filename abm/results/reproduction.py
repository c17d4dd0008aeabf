"""Published numbers beside ours."""

import math
from typing import Any

import pandas as pd

from abm.results import display
from abm.results.document import Document

REPRODUCED, KNOWN_MISS, NOT_JUDGED, FAILED = "reproduced", "known miss", "not judged", "FAILED"

_KINDS = {
    "fitted": "Parameters were fitted to these, so agreement is no test",
    "predicted": "Nothing was fitted to these",
}


class Reproduction(Document):
    """What `abm.reproduce` returns."""

    _kind = "reproduction"

    @property
    def table(self) -> pd.DataFrame:
        """One row a number. `agents_margin` is half the width of a 95% interval."""
        return self._tables["rows"].copy()

    @property
    def passed(self) -> bool:
        """Whether every number is within its tolerance, or a known miss."""
        return bool((self._tables["rows"]["verdict"] != FAILED).all())

    def __repr__(self) -> str:
        return f"<abm.Reproduction: {'passed' if self.passed else 'failed'}>"

    def _json(self) -> dict[str, Any]:
        return super()._json() | {"passed": self.passed, "rows": self.table.to_dict("records")}

    def _summaries(self) -> list[display.Summary]:
        rows, verdicts = self._tables["rows"], (REPRODUCED, KNOWN_MISS, NOT_JUDGED, FAILED)
        sources = self._tables["curves"].groupby("model")["source"].first()
        parts = [
            (str(model), str(kind), part)
            for (model, kind), part in rows.groupby(["model", "kind"], sort=False)
        ]
        counts = [
            [f"{model}, {kind}", *(str((part["verdict"] == each).sum()) for each in verdicts)]
            for model, kind, part in parts
        ]
        overview = display.Summary(
            "The papers' numbers beside ours",
            "The verdict rests on the equations"
            + ("" if self.seed is None else f". Agents: mean and 95% interval, seed {self.seed}"),
            ["Paper", *map(str.capitalize, verdicts)],
            counts,
        )
        return [
            overview,
            *(
                self._part(f"{model}: {kind}", f"{sources[model]}. {_KINDS[kind]}", part)
                for model, kind, part in parts
            ),
        ]

    def _part(self, title: str, subtitle: str, part: pd.DataFrame) -> display.Summary:
        reasons = [reason for reason in part["reason"].unique() if reason]
        rows = []
        for row in part.to_dict("records"):
            simulated = (
                f"{_number(row['agents'])} +/- {_number(row['agents_margin'], 2)}"
                if not math.isnan(row["agents"])
                else ""
            )
            verdict = row["verdict"] + (f" ({reasons.index(row['reason']) + 1})" if row["reason"] else "")
            ours = [_number(row["equations"]), *[simulated] * (self.seed is not None)]
            published = [_number(row["published"], 6), _number(row["tolerance"], 3)]
            rows.append([f"{row['case']}: {row['quantity']}", *published, *ours, verdict])
        methods = ["Equations", *["Agents"] * (self.seed is not None)]
        header = ["Number", "Published", "Tolerance", *methods, "Verdict"]
        return display.Summary(
            title, subtitle, header, rows, [f"({n}) {reason}" for n, reason in enumerate(reasons, 1)]
        )

    def _summary_table(self) -> pd.DataFrame:
        return self.table

    def _figures(self) -> list[Any]:
        from abm.results import drawing
        from abm.results.frontier_plot import frontier_plate

        plates = []
        with drawing.style():
            for number, (_, chart) in enumerate(
                self._tables["curves"].groupby(["model", "title"], sort=False)
            ):
                first, figure = chart.iloc[0], drawing.new_figure(drawing.PLATE_SIZE)
                axes, colours = figure.add_subplot(), drawing.colours(list(chart["label"].unique()))
                for name, colour in colours.items():
                    curve = chart[chart["label"] == name]
                    axes.plot(curve["date"], curve["value"], color=colour, linewidth=2, label=name)
                axes.set(title=first["title"], ylabel=first["unit"])
                drawing.date_axis(axes, (chart["date"].max() - chart["date"].min()).days)
                figure.legend(loc="outside lower center", ncols=3)
                plates.append(
                    drawing.plate(f"chart-{number}", f"{first['model']}: by the equations.", figure)
                )
        if "frontier" in self._tables:
            plates.append(
                frontier_plate(
                    {
                        str(name): points
                        for name, points in self._tables["frontier"].groupby("policy_class", sort=False)
                    }
                )
            )
        return plates


def _number(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return ""
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{value:.2f}" if abs(value) >= 100 and digits == 4 else f"{value:.{digits}g}"
