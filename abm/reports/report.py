"""What every kind of result can do: show itself, and be saved with its report."""

import os
from abc import abstractmethod
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from abm.readers.source import expanded
from abm.reports.display import Summary, counts_people
from abm.results import storage
from abm.results.base import OfScenario
from abm.results.document import Document
from abm.results.folders import check_destination, write_folder

IN_PERSONS = (
    "In the other sheets, people are counted in persons, as means where there are several replicates. States "
    "and cumulative series are as of the start of a day, and new ones cover that day. Columns that are not "
    "people, such as lockdown, output and costs, are shares or amounts for each head."
)


def outcomes_in_persons(result: OfScenario, table: pd.DataFrame) -> pd.DataFrame:
    """For a table with a column for each outcome, and perhaps for its standard error."""
    return result._in_persons(
        table, [name for name in table.columns if counts_people(name.removesuffix("_se"))]
    )


class Report(Document):
    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write tables, summary and report to a new or empty folder, all or nothing.

        `overwrite` replaces an earlier result, but never any other file.
        """
        check_destination(path := expanded(Path(folder)), overwrite)
        write_folder(path, self._files(), overwrite)
        return path

    def to_excel(self, path: str | os.PathLike[str]) -> Path:
        """Write the summary and the tables, in persons, to a spreadsheet (.xlsx). It replaces any file of
        that name."""
        from abm.reports.workbook import write_workbook

        notes = [*(f"Warning: {warning}" for warning in self.warnings), *self._units()]
        write_workbook(file := expanded(path), self._shown(), notes, self._sheets())
        return file

    def __str__(self) -> str:
        warnings = "".join(f"Warning: {warning}\n" for warning in self.warnings)
        return "\n".join(summary.text() for summary in self._shown()) + warnings

    def _repr_html_(self) -> str:
        from abm.reports.pages import summaries_html

        return summaries_html(self._shown(), self.warnings)

    def _files(self) -> dict[str, bytes]:
        from abm.reports.pages import report_html

        page = report_html(
            self, [*self._shown(), *self._appendix()], self._figures(), storage.versions_of(self)
        )
        return storage.files_of(self, page)

    def _shown(self) -> list[Summary]:
        first, *others = self._summaries()
        return [replace(first, inputs=self._notices("input")), *others]

    def _sheets(self) -> dict[str, pd.DataFrame]:
        """The spreadsheet's tables, by name."""
        return self._public_tables()

    def _units(self) -> list[str]:
        """What a reader of those must know."""
        return []

    def _public_tables(self, *without: str) -> dict[str, pd.DataFrame]:
        kind = type(self)
        names = [name for name in dir(kind) if name[0] != "_" and isinstance(getattr(kind, name), property)]
        found = {
            name.replace("_", " ").capitalize(): getattr(self, name) for name in names if name not in without
        }
        return {name: table for name, table in found.items() if isinstance(table, pd.DataFrame)}

    def _appendix(self) -> list[Summary]:
        """Tables that only the report has."""
        return []

    @abstractmethod
    def _summaries(self) -> list[Summary]:
        """Tables for people."""

    @abstractmethod
    def _figures(self) -> list[Any]:
        """The report's figures, as `drawing.Plate`s."""
