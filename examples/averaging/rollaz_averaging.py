"""Repeats a full scan until the noise has averaged down to the target."""

from pydantic import BaseModel, Field

from rollaz.procedures import Cut, Decision, Outlook, Procedure, Request


class Averaging(Procedure):
    class Settings(BaseModel):
        most_scans: int = Field(4, ge=1, le=100)

    def ask(self) -> Request:
        task = self.task
        rings = task.setup.origin_degree(max(task.frequencies)) + 1
        step = task.setup.theta_max / rings
        cuts = tuple(
            Cut(task.distance, chi, theta=0, phi=180 * n / rings, count=rings + 1, theta_step=step)
            for n in range(2 * rings)
            for chi in (0, 90)
        )
        return Request(cuts, f"Measuring scan {len(self.rounds) + 1}.")

    def outlook(self) -> Outlook:
        return Outlook(self.ask().cuts, self.ask().cuts * self.task.settings.most_scans)

    def decide(self) -> Decision:
        found, error = self.finding(f"scan {len(self.rounds)}") + ".", self.error_db
        if error is not None and error <= self.target_db:
            return Decision(found, error, "converged")
        spent = len(self.rounds) >= self.task.settings.most_scans
        return Decision(found, error, "unconverged" if spent else None)
