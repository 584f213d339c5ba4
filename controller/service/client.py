"""The Python client of `rollaz serve`, and of a plain `rollaz run`."""

import json
from collections.abc import Generator, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import zmq

from ...solver.errors import InputError
from ..runs.machine import Refused
from .access import DEFAULT_PORT, Address, read_key
from .messages import FORMAT, MAX_BYTES, Message


class Unreachable(ConnectionError):
    """No answer came in time. A command may or may not have been carried out."""


class Client:
    """Holds no connection between calls, so it needs no closing, and any thread may use it.

    `key` is the client's secret key file and `service_key` the service's public one; another
    computer's address needs both. Methods raise InputError for a bad argument, Refused for a
    command that is not possible now, and Unreachable after `timeout` seconds of silence.
    """

    def __init__(
        self,
        address: str = str(DEFAULT_PORT),
        *,
        key: str | Path | None = None,
        service_key: str | Path | None = None,
        timeout: float = 30.0,
    ) -> None:
        self.address, self.timeout = Address.parse(address), timeout
        self._keys: dict[int, bytes] = {}
        if key is not None and service_key is not None:
            self._keys = {
                zmq.CURVE_PUBLICKEY: read_key(Path(key), "public"),
                zmq.CURVE_SECRETKEY: read_key(Path(key), "secret"),
                zmq.CURVE_SERVERKEY: read_key(Path(service_key), "public"),
            }
        elif key or service_key or not self.address.is_loopback:
            raise InputError(f"{self.address} needs both the client's key and the service's")

    def status(self) -> Message:
        """The snapshot: all that is known of the present or latest run."""
        return self._steer("status")

    def submit(
        self,
        scan: str | Mapping[str, Any] | None = None,
        *,
        file: str | None = None,
        run: str | None = None,
    ) -> str:
        """Start a scan, and return the run's name.

        `scan` is a scan file's text or its tables; `file` names one in the service's folder.
        """
        return str(self.request("submit", scan=scan, file=file, run=run)["run"])

    def resume(self, run: str) -> None:
        """Go on with a run that was stopped, killed or failed."""
        self.request("resume", run=run)

    def pause(self) -> Message:
        return self._steer("pause")

    def continue_(self) -> Message:
        return self._steer("continue")

    def stop(self) -> Message:
        """End the run after the present cut."""
        return self._steer("stop")

    def abort(self) -> Message:
        """Stop the axes at once."""
        return self._steer("abort")

    def answer(self, prompt: int) -> Message:
        """Confirm that the prompt of this number has been carried out."""
        return self._steer("answer", prompt=prompt)

    def result(self, run: str | None = None) -> Message:
        """What a run's result.json holds; by default the latest run's."""
        return dict(self.request("result", run=run)["result"])

    def pattern(self, run: str | None = None, channel: str | None = None) -> str:
        """The text of a run's pattern.sph, or of one channel's."""
        named = {} if channel is None else {"channel": channel}
        reply = self.request("result", run=run, pattern=True, **named)
        if reply["pattern"] is None:
            raise InputError(f"the run '{reply['run']}' has no pattern")
        return str(reply["pattern"])

    def events(self) -> Generator[Message, None, None]:
        """A "snapshot" event, then every later event in order, for as long as the service lives.

        Where events were missed, a new snapshot stands in for them.
        """
        with self._connected(zmq.SUB, self.status()["events_port"]) as socket:
            socket.subscribe(b"")
            instance, number = None, 0
            while True:
                event = self._receive(socket)
                expected = number + (event["event"] != "heartbeat")
                if event["instance"] != instance or event["number"] > expected:
                    snapshot = self.status()
                    instance, number = snapshot["instance"], snapshot["number"]
                    yield {"format": FORMAT, "event": "snapshot", **snapshot}
                elif event["number"] > number:
                    number = event["number"]
                    yield event

    def wait(self) -> Message:
        """Wait for the run's end, and return its name, status, reason, warnings and hazards."""
        with closing(self.events()) as events:
            while True:
                event = next(events)
                if event["event"] == "snapshot" and not event["busy"]:
                    if event["outcome"] is None:
                        raise Refused("there is no run to wait for")
                    return {"run": event["run"], **event["outcome"]}
                if event["event"] == "ended":
                    keys = ("run", "status", "reason", "warnings", "hazards")
                    return {key: event[key] for key in keys if key in event}

    def request(self, command: str, **arguments: Any) -> Message:
        """Any command by its name. Returns the whole reply."""
        try:
            data = json.dumps({"format": FORMAT, "command": command, **arguments}).encode()
        except (TypeError, ValueError) as error:
            raise InputError(f"the command cannot be sent as JSON: {error}") from None
        if len(data) > MAX_BYTES:
            raise InputError(f"the command is too long: it may have {MAX_BYTES} bytes")
        with self._connected(zmq.REQ, self.address.port) as socket:
            # A refused handshake can leave no queue to send to, and a send would wait for ever.
            with suppress(zmq.Again):
                socket.send(data, zmq.NOBLOCK)
            reply = self._receive(socket)
        if not reply["ok"]:
            raise (InputError if reply["error"] == "invalid" else Refused)(reply["message"])
        return reply

    def _steer(self, command: str, **arguments: Any) -> Message:
        return dict(self.request(command, **arguments)["status"])

    def _connected(self, kind: int, port: int) -> zmq.Socket[bytes]:
        socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
        socket.linger = 0  # A command that was given up must not arrive later.
        try:
            for option, key in self._keys.items():
                socket.set(option, key)
            socket.connect(f"tcp://{self.address.host}:{port}")
        except zmq.ZMQError as error:
            socket.close()
            raise InputError(f"cannot connect to {self.address}: {error}") from None
        return socket

    def _receive(self, socket: zmq.Socket[bytes]) -> Message:
        # On Windows, Ctrl-C cannot break into one long wait.
        if not any(socket.poll(100) for _ in range(max(round(10 * self.timeout), 1))):
            cause = "it does not allow this key" if self._keys else "it needs keys"
            raise Unreachable(f"no answer from {self.address}: nothing listens there, or {cause}")
        return dict(json.loads(socket.recv()))
