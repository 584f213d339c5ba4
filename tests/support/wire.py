"""Stand-ins for instruments: exact conversations, an emulated range, and a serial cable."""

import os
import select
import shutil
import socket
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
import pytest

from rollaz.drivers import (
    AxisSettings,
    PositionerSettings,
    ReceiverSettings,
    make_positioner,
    make_receiver,
)
from rollaz.simulators.axis import SimulatedAxis
from rollaz.simulators.chamber import Chamber
from rollaz.simulators.clock import RunningClock
from rollaz.simulators.emulators import Emulators

POSITIONERS = ("galil", "esp300", "esp301", "grbl", "innco", "maturo")
#: Of the kind that EMC and wireless labs own. They read in coarse steps, or take no plain speed.
TURNTABLES = ("emcenter", "ets-2090", "al-4164", "rotctld")
VNAS = ("pna", "zna", "znb", "zva", "ena", "copper-mountain")
METERS = ("keysight-power-meter", "nrp")
SPECTRUM, LIBREVNA = "spectrum-analyser", "librevna"
ANY_VISA_PORT = "TCPIP::127.0.0.1::0::SOCKET"
ANY_VXI11_PORT = "TCPIP::127.0.0.1,0::inst0::INSTR"
#: Reply deadlines: one that a busy machine meets, and one for tests that wait for it to pass.
PATIENT, HASTY = 5.0, 0.15

AZIMUTH = AxisSettings("azimuth", (-180.0, 180.0), speed=20.0, acceleration=40.0)
ROLL = AxisSettings("roll", (-10.0, 370.0), speed=30.0, acceleration=60.0)
_CHANNELS = {"galil": "AB", "grbl": "XY", "innco": ("DT1", "DS2"), "al-4164": "XW"}
_CHANNELS |= {"emcenter": ("2A", "2B"), "ets-2090": ("", ""), "rotctld": ("AZ", "EL")}
_NO_WAITS = {"grbl": {"poll_interval": 0}, "maturo": {"write_gap": 0}}
_NO_WAITS |= {"emcenter": {"top_speed": 30}, "ets-2090": {"top_speed": 30}}
_NO_WAITS["rotctld"] = {"resolution": 0.1, "rest_time": 0.02, "start_delay": 0.3}


class Conversation:
    """A loopback peer that expects exactly these (request, reply) pairs, over any connections."""

    def __init__(self, script):
        self._left = [(ask.encode("latin-1"), say.encode("latin-1")) for ask, say in script]
        self._received = b""
        self._is_over = False
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._thread = threading.Thread(target=self._serve)
        port = self._listener.getsockname()[1]
        self.address = f"127.0.0.1:{port}"
        self.visa_address = f"TCPIP::127.0.0.1::{port}::SOCKET"

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._is_over = True
        self._thread.join()
        self._listener.close()
        expected = [ask for ask, _ in self._left]
        assert not expected and not self._received, f"expected {expected}, got {self._received}"

    def _serve(self):
        connection = None
        while True:
            was_over, source = self._is_over, connection or self._listener
            if not select.select([source], [], [], 0.005)[0]:
                if was_over:
                    break
            elif connection is None:
                connection = self._listener.accept()[0]
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            elif not self._answer(connection):
                connection.close()
                connection = None
        if connection is not None:
            connection.close()

    def _answer(self, connection):
        with suppress(ConnectionError):
            data = connection.recv(65536)
            self._received += data
            while self._left and self._received.startswith(self._left[0][0]):
                ask, say = self._left.pop(0)
                self._received = self._received[len(ask) :]
                connection.sendall(say)
            return bool(data)
        return False


class Ripple:
    """A scene in which every angle and the frequency leave their own mark."""

    def signal(self, hz, r, theta, phi, chi):
        size = 0.1 * (2 + np.cos(np.radians(theta))) / r
        return size * np.exp(1j * (np.radians(theta + 2 * phi + chi / 3) + hz / 1e9))

    def strongest(self, hz):
        return 0.1


def truth(frequencies, theta=0.0, phi=0.0, ports=1):
    """What `Ripple` gives at one pose, shaped like a reading."""
    hertz = np.array(frequencies)
    return np.array([Ripple().signal(hertz, 3.0, theta, phi, 90.0 * p) for p in range(ports)])


def make_chamber(clock, axes=(AZIMUTH, ROLL)):
    return Chamber(Ripple(), {axis.name: SimulatedAxis(axis, clock) for axis in axes}, clock, 3.0)


def positioner_settings(driver, timeout=PATIENT, **options):
    """Two axes, of which the roll is offset and counts backwards. A 2090 has only the first."""
    first, second = _CHANNELS.get(driver, "12")
    scale = 1000.0 if driver in ("galil", "al-4164") else 1.0
    axes = {
        "azimuth": replace(AZIMUTH, channel=first, scale=scale),
        "roll": replace(ROLL, channel=second, scale=scale, zero=170 * scale, direction=-1),
    }
    if driver == "ets-2090":
        del axes["roll"]
    options = {"timeout": timeout, **_NO_WAITS.get(driver, {}), **options}
    return PositionerSettings(driver, "127.0.0.1:0", axes, options)


def receiver_settings(driver, timeout=PATIENT, options=(), **changes):
    generator = ANY_VISA_PORT if driver in (*METERS, SPECTRUM) else None
    options = {"timeout": timeout, **dict(options)}
    settings = ReceiverSettings(
        driver, ANY_VISA_PORT, (10e9, 8e9, 9.5e9), generator=generator, options=options
    )
    return replace(settings, **changes)


class Bench:
    """An emulated range with its drivers, which are not yet connected."""

    def __init__(
        self, positioner=None, receiver=None, faults=(), speed=1000.0, traits=(), clock=None
    ):
        axes = positioner.axes.values() if positioner else [AZIMUTH]
        self.chamber = make_chamber(clock or RunningClock(speed), axes)
        self.emulators = Emulators(
            self.chamber, [positioner] if positioner else [], receiver, faults, traits
        )

    def __enter__(self):
        bound = self.emulators.__enter__()
        self.positioner = make_positioner(bound.positioners[0]) if bound.positioners else None
        self.receiver = make_receiver(bound.receiver) if bound.receiver else None
        self._drivers = list(filter(None, (self.positioner, self.receiver)))
        return self

    def __exit__(self, *exception):
        for driver in self._drivers:
            driver.close()
        self.emulators.__exit__(*exception)

    def connect(self):
        for driver in self._drivers:
            driver.close()
            driver.connect()


def await_rest(positioner, *axes):
    deadline = time.monotonic() + 10
    for axis in axes:
        while positioner.is_moving(axis):
            assert time.monotonic() < deadline, f"the {axis} axis never came to rest"
            time.sleep(0.0002)


def move(positioner, speed=20.0, **targets):
    for axis, target in targets.items():
        positioner.start_move(axis, target, speed)
    await_rest(positioner, *targets)


@contextmanager
def real_rotctld():
    """Hamlib's own daemon with its dummy rotator, on a free loopback port. Yields its address."""
    if shutil.which("rotctld") is None:
        pytest.skip("needs Hamlib's rotctld")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with subprocess.Popen(["rotctld", "-m", "1", "-T", "127.0.0.1", "-t", str(port)]) as process:
        try:
            for _ in range(500):
                with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.02)
            yield f"127.0.0.1:{port}"
        finally:
            process.kill()


@contextmanager
def serial_cable(address):
    """A pseudo-terminal wired to a loopback port. Yields its device name. POSIX only."""
    import tty

    near, far = os.openpty()
    tty.setraw(far)
    host, port = address.split(":")
    peer = socket.create_connection((host, int(port)))
    peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    unplugged = threading.Event()

    def carry():
        while not unplugged.is_set():
            for source in select.select([near, peer], [], [], 0.005)[0]:
                if source is peer:
                    os.write(near, peer.recv(4096))
                else:
                    peer.sendall(os.read(near, 4096))

    thread = threading.Thread(target=carry)
    thread.start()
    try:
        yield os.ttyname(far)
    finally:
        unplugged.set()
        thread.join()
        peer.close()
        os.close(near)
        os.close(far)
