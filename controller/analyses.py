"""The analyses that write a run, each returning it as a `Run`."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

from ..analysis import cut_imports, gain, transforms
from ..journal.run import StoredRun
from .runs.stored import Run

_P = ParamSpec("_P")


def _giving_run(analysis: Callable[_P, StoredRun]) -> Callable[_P, Run]:
    @wraps(analysis, assigned=("__name__", "__qualname__", "__doc__"))
    def call(*args: _P.args, **kwargs: _P.kwargs) -> Run:
        stored = analysis(*args, **kwargs)
        run = Run(stored.folder, stored.history)
        vars(run).update(vars(stored))  # Its figures are slow to work out again.
        return run

    return call


add_gain = _giving_run(gain.add_gain)
import_cuts = _giving_run(cut_imports.import_cuts)
transform = _giving_run(transforms.transform)
