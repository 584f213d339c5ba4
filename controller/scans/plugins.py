"""Finds a procedure by its name, and checks all that one from another package says."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple, replace
from functools import cache
from operator import index
from typing import Any, get_args

import numpy as np

from ...drivers.registry import load_plugin, plugin_names
from ...formats import scan_keys
from ...formats.direct_keys import DIRECT_KEYS
from ...formats.schema import suggest
from ...procedures.registry import PROCEDURES
from ...procedures.requests import Cut, Decision, Outlook, Procedure, Request, Task, Verdict
from ...solver.errors import InputError
from ...solver.fits.samples import Samples

Factory = Callable[[Task], Procedure]
_BUILT_IN = tuple(PROCEDURES.values())
_MOST_SAMPLES = 50_000_000


def find_procedure(kind: str) -> tuple[Factory, type[Procedure]]:
    """What makes the procedure, and the class that states its needs."""
    if kind in PROCEDURES:
        found = PROCEDURES[kind]
    elif kind in (names := plugin_names("procedures")):
        try:
            found = load_plugin("procedures", kind, "procedure")
        except ValueError as error:
            raise InputError(f"procedure.kind: {error}") from None
    else:
        advice = suggest(kind, [*PROCEDURES, *sorted(names)])
        raise InputError(f"procedure.kind: '{kind}' is unknown; {advice}")
    needs = found if isinstance(found, type) and issubclass(found, Procedure) else Procedure
    return (found if found in _BUILT_IN else lambda task: _Guarded(kind, found, task)), needs


def own_settings(needs: type[Procedure], keys: scan_keys.ProcedureKeys) -> Any:
    with _blaming(keys.kind):
        table = keys.model_dump(exclude_unset=True)
        return _model(DIRECT_KEYS.get(keys.kind, needs.Settings)).checked(
            table, "procedure", scan_keys.ScanKeys
        )


@cache
def _model(settings: type | None) -> Any:
    bases = (*([settings] if settings else []), scan_keys.ProcedureKeys)
    return type("Settings", bases, {"__module__": __name__}, extra="forbid")


@contextmanager
def _blaming(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"the procedure '{kind}' failed ({cause})") from error


class _Guarded(Procedure):
    """Also serves a class that is no `Procedure`, and lacks `follow` and `verdict`."""

    def __init__(self, kind: str, make: Factory, task: Task) -> None:
        super().__init__(task)
        self._kind = kind
        with _blaming(kind):
            self._inner = make(task)

    def outlook(self) -> Outlook:
        self.ask()
        with _blaming(self._kind):
            own = self._inner.outlook()
            return replace(own, least=self._sound(own.least), most=self._sound(own.most))

    def ask(self) -> Request:
        with _blaming(self._kind):
            request = self._inner.ask()
            return Request(self._sound(request.cuts), str(request.reason))

    def follow(self, request: Request) -> None:
        with _blaming(self._kind):
            if isinstance(self._inner, Procedure):
                self._inner.follow(request)
            elif not request.matches(self.ask()):
                raise self._fault("would not have measured what the journal records")

    def tell(self, batch: Sequence[Samples]) -> Decision:
        with _blaming(self._kind):
            return self._accept(self._inner.tell(batch))

    def tighten(self, target_db: float) -> bool:
        self.target_db, last = target_db, self._decision
        with _blaming(self._kind):
            if self._inner.tighten(target_db):
                last = replace(last, verdict=None)
            elif isinstance(self._inner, Procedure):
                last = self._inner.verdict()
            elif last.error_db is None or last.error_db > target_db:
                why = f"The target of {target_db:g} dB is not met, and more samples would not help."
                last = Decision(why, last.error_db, "unconverged")
            return not self._accept(last).verdict

    def _accept(self, decision: Decision) -> Decision:
        patterns, error = list(self._inner.solutions), decision.error_db
        numbers = [error or 0.0, *(each.error_db + each.modes.q.sum() for each in patterns)]
        if decision.verdict not in (None, *get_args(Verdict)) or not np.isfinite(numbers).all():
            raise self._fault(f"gave an unknown verdict or a number that is not finite: {decision}")
        if (patterns or decision.verdict) and len(patterns) != len(self.task.frequencies):
            raise self._fault("did not give one pattern for each frequency")
        self._patterns = patterns
        if decision.verdict == "converged" and (self.error_db or 0.0) > self.target_db:
            raise self._fault("claims to have converged, but its patterns miss the target")
        error = None if error is None or self.error_db is None else float(error)
        self._decision = Decision(str(decision.reason), error, decision.verdict)
        return self._decision

    def _sound(self, cuts: Sequence[Cut]) -> tuple[Cut, ...]:
        """The cuts in plain numbers, once they are known to be within reach."""
        plain, reach = [], self.task.setup.theta_max
        for cut in cuts:
            r, chi, theta, phi, _, *steps, check, _ = map(float, astuple(cut))
            plain.append(Cut(r, chi, theta, phi, index(cut.count), steps[0], steps[1], bool(check)))
            if not np.isfinite(astuple(plain[-1])).all() or cut.count < 1:
                raise self._fault(f"asked for a cut that is empty or not finite: {cut}")
            ends = theta, theta + (cut.count - 1) * steps[0]
            if min(ends) < -1e-6 or max(ends) > reach + 1e-6:
                raise self._fault(f"asked for a cut beyond θ = 0° to {reach:g}°: {cut}")
        if not 0 < (count := sum(cut.count for cut in plain)) <= _MOST_SAMPLES:
            raise self._fault(f"asked for {count} samples")
        try:
            self.task.seconds(plain)
        except InputError as error:
            raise self._fault(f"asked for a pose that is out of reach: {error}") from None
        return tuple(plain)

    def _fault(self, what: str) -> InputError:
        return InputError(f"the procedure '{self._kind}' {what}")
