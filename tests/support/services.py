"""A service on a small simulated range, in this process, and ways to wait for it."""

import time
from contextlib import contextmanager
from dataclasses import dataclass

from rollaz.controller.service import Client
from rollaz.controller.service.access import Address
from rollaz.controller.service.commands import parse
from rollaz.controller.service.messages import encode
from rollaz.controller.service.ranges import RangeDispatcher
from rollaz.controller.service.server import ControlServer
from support import scans

#: Seconds that only a broken test uses up.
PATIENCE = 120
#: Tables of a scan whose first move takes hours.
ENDLESS = {
    "positioner": {"azimuth": {"speed": 1e-4}, "roll": {"speed": 1e-4}},
    "simulation": {"antenna": "dipole", "speed": 20},
}
#: Tables of a scan that takes minutes, in short steps.
CRAWLING = {
    "antenna": {"radius": "20 cm"},
    "procedure": {"kind": "full"},
    "positioner": {"mode": "stepped"},
    "simulation": {"antenna": "dipole", "speed": 150},
}
#: A range on which a run stands still, at a prompt, until it is answered.
BY_HAND = scans.tables(positioner__polarization={"driver": "manual"}, procedure__kind="full")


@dataclass
class Served:
    dispatcher: RangeDispatcher
    server: ControlServer

    @property
    def client(self):
        return Client(str(self.server.address), timeout=PATIENCE)

    def when(self, holds):
        """The first snapshot of which this holds."""
        return until(lambda: holds(now := self.dispatcher.status()) and now)

    def prompt(self):
        return self.when(lambda now: now["prompt"])["prompt"]

    def finish(self):
        """Answer every prompt, and return the outcome."""
        while (now := self.when(lambda now: now["prompt"] or not now["busy"]))["busy"]:
            self.dispatcher.reply(command("answer", prompt=now["prompt"]["number"]))
        return now["outcome"]


def command(name, **arguments):
    return parse(encode({"format": 1, "command": name, **arguments}))


@contextmanager
def served(folder, own=scans.SMALL, guard=None, **options):
    with (
        RangeDispatcher(scans.scan(own), folder, **options) as dispatcher,
        ControlServer(dispatcher, Address.parse("0"), guard) as server,
    ):
        yield Served(dispatcher, server)


def until(find):
    deadline = time.monotonic() + PATIENCE
    while not (found := find()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return found


def printed(process, label):
    """What follows the label, on the next line that a process starts with it."""
    seen = []
    for line in process.stdout:
        if line.startswith(label):
            return line.removeprefix(label).strip()
        seen.append(line)
    raise AssertionError(f"it ended without '{label}': {''.join(seen)}")


@contextmanager
def running(*arguments, **options):
    """The command line in a process that does not outlive the block."""
    with scans.start(*arguments, **options) as process:
        try:
            yield process
        finally:
            process.kill()
