"""Who infected whom, as people see it."""

from typing import TYPE_CHECKING

from abm.results import tree

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class TransmissionTree(tree.TransmissionTree):
    __doc__ = tree.TransmissionTree.__doc__

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Each infection at its day, joined to its source and coloured by channel: the first 2,000."""
        from abm.reports.plots.tree import tree_figure

        return tree_figure(self, ax)
