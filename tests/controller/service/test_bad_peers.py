"""Bad messages, dead subscribers and strangers leave a run as it would have been."""

import json
import socket
from contextlib import suppress

import numpy as np
import pytest
import zmq

from rollaz.controller import InputError, open_run, run
from rollaz.controller.service import Client, Unreachable
from rollaz.controller.service.access import Address, guard_for, make_keys
from rollaz.controller.service.dispatcher import Dispatcher
from rollaz.controller.service.messages import MAX_BYTES
from rollaz.controller.service.server import ControlServer
from support import scans
from support.services import BY_HAND, PATIENCE, served

ABORT = b'{"format": 1, "command": "abort"}'
MALFORMED = [
    [b""],
    [b"\xff\xfe\x00"],
    [b"abort"],
    [b'"abort"'],
    [ABORT[:-1]],
    [b"[" * 100_000],
    [b'{"command": "abort"}'],
    [ABORT.replace(b"1", b"2")],
    [ABORT.replace(b"1", b"true")],
    [ABORT.replace(b"1", b"9" * 5000)],
    [ABORT.replace(b'"abort"', b'["abort"]')],
    [ABORT.replace(b"abort", b"fail")],
    [ABORT.replace(b"}", b', "\\ud800": NaN}')],
    [ABORT.replace(b"abort", b"answer")],
    [ABORT.replace(b'"abort"', b'"answer", "prompt": "1"')],
    [ABORT.replace(b"abort", b"submit")],
    [ABORT.replace(b'"abort"', b'"result", "run": "\\ud800"')],
    *(
        [ABORT.replace(b'"abort"', b'"answer", "prompt": ' + b"[" * depth + b"]" * depth)]
        for depth in range(980, 1000)
    ),
    [ABORT, ABORT],
    [ABORT + b" " * MAX_BYTES],
]


@pytest.fixture
def connect():
    context, made = zmq.Context(), []

    def connected(kind, port, **options):
        made.append(peer := context.socket(kind))
        for name, value in {"rcvtimeo": 1000 * PATIENCE, **options}.items():
            setattr(peer, name, value)
        peer.connect(f"tcp://127.0.0.1:{port}")
        return peer

    yield connected
    context.destroy(linger=0)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return run(scans.scan(BY_HAND), tmp_path_factory.mktemp("alone")).samples()[0].values


def dropped(port, data):
    """Sends raw bytes, and returns once the other side has hung up."""
    with socket.create_connection(("127.0.0.1", port), PATIENCE) as link, suppress(ConnectionError):
        link.sendall(data)
        while link.recv(4096):
            continue


def test_bad_messages_and_dead_subscribers_leave_the_run_unharmed(tmp_path, connect, undisturbed):
    with served(tmp_path, BY_HAND) as service:
        port, events_port = service.server.address.port, service.server.events_port
        connect(zmq.SUB, events_port, rcvhwm=1, rcvbuf=1, subscribe=b"")
        dying = connect(zmq.SUB, events_port, subscribe=b"")
        dying.recv()
        service.client.submit({}, run="run")
        prompt = service.prompt()
        dying.close()
        # Far more than the queues and buffers toward the subscriber that never reads can hold.
        bulky = {"round": 1, "reason": "x" * 4000, "samples": 1, "seconds_left": 1.0}
        for _ in range(6):
            for _ in range(500):
                service.dispatcher.listen("round", bulky)
            service.client.request("list")
        asker = connect(zmq.REQ, port)
        for frames in MALFORMED:
            asker.send_multipart(frames)
            reply = json.loads(asker.recv())
            assert (reply["ok"], reply["error"]) == (False, "invalid"), frames[0][:60]
        flooder = connect(zmq.DEALER, port)
        hangups = flooder.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        flooder.send_multipart([b"", ABORT + b" " * 20 * MAX_BYTES])
        assert hangups.poll(1000 * PATIENCE)
        deaf = connect(zmq.DEALER, port, rcvhwm=1)
        for _ in range(100):
            deaf.send_multipart([b"", ABORT.replace(b"abort", b"list")])
        assert service.client.status()["prompt"] == prompt
        assert service.finish()["status"] == "complete"
    assert np.array_equal(open_run(tmp_path / "run").samples()[0].values, undisturbed)


def test_an_http_request_cannot_pass_for_a_command(tmp_path, connect):
    # In ZeroMQ's oldest protocol "P" is a length: the first 81 bytes are then a frame of their own.
    head = b"POST /".ljust(81, b"a")
    filler = b" HTTP/1.1\r\nHost: localhost\r\n\r\n"
    request = head + b"\x7e\x30" + filler.rjust(0x7D, b"a") + bytes([len(ABORT) + 1, 0]) + ABORT
    with zmq.Context() as context, context.socket(zmq.ROUTER) as unguarded:
        unguarded.rcvtimeo, unguarded.linger = 1000 * PATIENCE, 0
        port = unguarded.bind_to_random_port("tcp://127.0.0.1")
        with socket.create_connection(("127.0.0.1", port)) as link:
            link.sendall(request)
            assert ABORT in (unguarded.recv_multipart()[-1] for _ in range(2))
    with served(tmp_path, BY_HAND) as service:
        service.client.submit({})
        prompt = service.prompt()
        for port in (service.server.address.port, service.server.events_port):
            dropped(port, request)
        assert service.client.status()["prompt"] == prompt


def test_only_allowed_keys_get_in(tmp_path, undisturbed):
    pairs = {name: make_keys(tmp_path / name) for name in ("range", "friend", "stranger")}
    (range_public, range_secret), friend, stranger = pairs.values()
    guard = guard_for(Address.parse("0"), range_secret, [friend[0]])
    with served(tmp_path, BY_HAND, guard) as service:
        address = str(service.server.address)
        client = Client(address, key=friend[1], service_key=range_public, timeout=PATIENCE)
        client.submit({}, run="run")
        prompt = service.prompt()
        for keys in (
            {},
            {"key": stranger[1], "service_key": range_public},
            {"key": friend[1], "service_key": stranger[0]},
        ):
            intruder = Client(address, timeout=0.2, **keys)
            with pytest.raises(Unreachable):
                intruder.abort()
            with intruder._connected(zmq.SUB, service.server.events_port) as listener:
                listener.subscribe(b"")
                assert not listener.poll(100)
        assert client.status()["prompt"] == prompt
        service.finish()
        assert client.wait()["status"] == "complete"
    assert np.array_equal(open_run(tmp_path / "run").samples()[0].values, undisturbed)


def test_a_client_whose_connection_is_gone_before_it_sends_does_not_hang(monkeypatch):
    monkeypatch.setattr(
        Client, "_connected", lambda _, kind, port: zmq.Context.instance().socket(kind)
    )
    with pytest.raises(Unreachable):
        Client("127.0.0.1:1", timeout=0.1).status()


@pytest.mark.parametrize("text", ["0.0.0.0:0", "*:0", "192.0.2.1:0", "range.invalid:0"])
def test_other_addresses_are_refused_without_keys(text, monkeypatch):
    monkeypatch.setattr(zmq, "Context", None)  # No socket can be made.
    with pytest.raises(InputError, match="is not loopback"):
        ControlServer(Dispatcher(), Address.parse(text))
    with pytest.raises(InputError, match="needs both"):
        Client(text)


def test_keys_are_checked_and_never_overwritten(tmp_path):
    public, secret = make_keys(tmp_path / "range")
    (tmp_path / "nobody").mkdir()
    address = Address.parse("0")
    for key, allow, cause in (
        (secret, [], "give both"),
        (None, [public], "give both"),
        (secret, [tmp_path / "nobody"], "give both"),
        (public, [public], "holds no secret key"),
    ):
        with pytest.raises(InputError, match=cause):
            guard_for(address, key, allow)
    assert len(guard_for(address, secret, [tmp_path]).allowed) == 1
    with pytest.raises(InputError, match="already exists"):
        make_keys(tmp_path / "range")
