"""A run's report: one HTML file that needs nothing else."""

from pathlib import Path
from typing import Any

from ...controller import Run
from .patterns import cuts_plot, pattern_map, spectra_plot
from .progress import sampling_plots
from .rendering import write_html


def write_page(run: Run) -> Path:
    """Write report.html in the run's folder, in place of an earlier one."""
    result = run.result
    plots = [
        plot
        for solution, figures in list(zip(run.solutions, run.figures, strict=True))[:1]
        for plot in (
            cuts_plot(solution, figures, None),
            pattern_map(solution, figures),
            spectra_plot(solution.modes),
        )
    ]
    plots += [plot for _, plot in sampling_plots(run.history)]
    context: dict[str, Any] = {"result": result, "plots": plots}
    return write_html(run.folder / "report.html", "report.html", context, overwrite=True)
