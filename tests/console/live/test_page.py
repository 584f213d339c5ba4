"""The live page in a browser, and its server's refusals."""

import base64
import json
import os
import shutil
from contextlib import closing, contextmanager
from http.client import HTTPConnection

import numpy as np
import pytest

from rollaz.console.live.server import LivePage
from rollaz.controller import open_run
from rollaz.controller.service.messages import MAX_BYTES
from support import scans
from support.services import BY_HAND, CRAWLING, PATIENCE, served

MARKUP = "<img src=x onerror=\"document.title='run'\">"
ABORT = '{"format": 1, "command": "abort"}'


@contextmanager
def shown(folder, own=scans.SMALL):
    def report(run):
        (run.folder / "report.html").write_text("<h1>The report</h1>")

    with served(folder, own, conclude=report) as service, LivePage(service.dispatcher) as live:
        yield service, live


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("there is no Chromium, Chrome or Edge on the PATH")
    playwright.expect.set_options(timeout=1000 * PATIENCE)
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with playwright.sync_playwright() as driver:
        flags = ["--disable-gpu", "--disable-quic"]
        yield driver.chromium.launch(
            executable_path=program, args=flags, chromium_sandbox=not as_root
        )


def test_an_operator_starts_pauses_continues_and_stops_a_scan(browser, tmp_path):
    from playwright.sync_api import expect

    scans.write(tmp_path / "a-quick.toml", {"procedure": {"kind": "full"}})
    scans.write(tmp_path / "long.toml", CRAWLING, antenna__name=MARKUP)
    scans.write(tmp_path / "loud.toml", {"receiver": {"power": 20}})
    page, errors, requests = browser.new_page(), [], []
    page.set_default_timeout(1000 * PATIENCE)
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: errors.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    state = page.locator("#state")

    def press(name):
        page.get_by_role("button", name=name, exact=True).click()

    def start(file):
        page.get_by_label("Scan file").select_option(file)
        press("Start")

    with shown(tmp_path, BY_HAND) as (service, live):
        page.goto(live.url)
        expect(state).to_have_text("Ready")
        start("loud.toml")
        expect(page.locator("#problem")).to_contain_text("allows only -10 dBm or less")

        start("long.toml")
        expect(page.locator("#request")).to_contain_text("Set the polarization")
        expect(page.locator("h1")).to_have_text(MARKUP)
        press("Done, go on")
        expect(state).to_have_text("Measuring")
        press("Pause")
        expect(state).to_have_text("Paused")
        held = service.dispatcher.status()["samples"]
        expect(page.locator("#samples")).to_contain_text(f"{held:,} of")
        press("Continue")
        expect(state).to_have_text("Measuring")
        service.when(lambda now: now["samples"] > held)
        press("Stop")
        expect(state).to_have_text("Aborted")
        expect(page.get_by_role("button", name="Resume")).to_be_visible()

        start("a-quick.toml")
        service.prompt()
        service.finish()
        expect(state).to_have_text("Complete")
        expect(page.locator("#decisions")).to_contain_text("Every sample is in")
        expect(page.locator("#cuts-title")).to_contain_text("Far field")
        with page.expect_popup() as opened:
            page.locator("tr", has_text="a-quick-001").get_by_role("link").click()
        expect(opened.value.locator("h1")).to_have_text("The report")
        assert opened.value.evaluate("origin") == "null", "a report cannot act as the page"
        assert not errors
        assert all(url.startswith(live.url.partition("#")[0]) for url in requests)
    expect(page.locator("#link")).to_contain_text("rollaz has ended")
    stopped = open_run(tmp_path / "long-001")
    assert (stopped.outcome.reason, stopped.outcome.samples > held) == (
        "Aborted by the operator.",
        True,
    )


def fetch(live, path, body=None, **changes):
    """As the page itself would ask, but for the changed headers; None leaves one out."""
    own = {"Host": live.hosts[0], "Origin": f"http://{live.hosts[0]}", "X-Rollaz-Token": live.token}
    headers = {name: value for name, value in (own | changes).items() if value is not None}
    with closing(HTTPConnection(*live.server_address, timeout=PATIENCE)) as link:
        link.request("GET" if body is None else "POST", path, body, headers)
        response = link.getresponse()
        return response.status, response.read(), response.headers


def test_only_the_page_itself_is_obeyed(tmp_path):
    with shown(tmp_path, BY_HAND) as (service, live):
        service.client.submit({})
        prompt, rebound = service.prompt(), f"site.invalid:{live.server_address[1]}"
        for changes in (
            {"X-Rollaz-Token": None},
            {"X-Rollaz-Token": "é" + live.token},
            {"X-Rollaz-Token": live.report_token},
            {"Origin": "http://site.invalid"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
            {"Host": rebound, "Origin": f"http://{rebound}"},
        ):
            assert fetch(live, "/command", ABORT, **changes)[0] == 403, changes
            assert fetch(live, "/status", **changes)[0] == 403, changes
        assert fetch(live, "/command", ABORT, Origin=None)[0] == 403
        assert fetch(live, "/command", "", **{"Content-Length": str(MAX_BYTES + 1)})[0] == 413
        assert json.loads(fetch(live, "/command", ABORT[1:])[1])["error"] == "invalid"
        _, page, headers = fetch(live, "/", Origin=None, **{"X-Rollaz-Token": None})
        assert live.token.encode() not in page
        assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
        assert service.client.status()["prompt"] == prompt
        assert json.loads(fetch(live, "/command", ABORT)[1])["ok"]
        assert service.client.wait()["status"] == "aborted"


def test_reports_come_only_from_runs_in_the_folder(tmp_path):
    for name in ("journal.sqlite", "report.html"):
        (tmp_path / name).write_text("outside")
    with shown(tmp_path / "runs") as (service, live):
        service.client.submit({}, run="a run")
        service.client.wait()
        reports = f"/reports/{live.report_token}"
        assert fetch(live, f"{reports}/a%20run")[:2] == (200, b"<h1>The report</h1>")
        assert fetch(live, "/reports/guess/a%20run")[0] == 403
        for path in ("..", "%2e%2e", "a%20run/..%2f..", "..%5c", ""):
            assert fetch(live, f"{reports}/{path}")[0] == 404
        assert fetch(live, "/../server.py")[0] == 404


@pytest.mark.parametrize("mode", ["stepped", "on-the-fly"])
def test_the_picture_shows_the_beam_where_it_is(tmp_path, mode):
    with shown(tmp_path) as (service, live):
        assert live.picture.view("") is None
        service.client.submit(
            {
                "range": {"frequencies": ["9 GHz", "10 GHz", "11 GHz"]},
                "procedure": {"target": -10},
                "positioner": {"mode": mode},
                "simulation": {"antenna": "horn", "tilt": [45, 270]},
            }
        )
        service.client.wait()
        view = json.loads(fetch(live, "/picture")[1])["picture"]
        assert live.picture.view(view["version"]) is None
    step = view["sphere"]["step"]
    shades = np.frombuffer(base64.b64decode(view["sphere"]["shades"]), np.uint8)
    strongest = step * np.array(divmod(shades.argmax(), 360 / step))
    assert strongest == pytest.approx([45, 270], abs=15)
    assert view["frequency"] == "10 GHz"
    for curve in view["cuts"]["curves"][:2]:
        assert curve["angles"][np.argmax(curve["levels"])] == pytest.approx(0, abs=5)
