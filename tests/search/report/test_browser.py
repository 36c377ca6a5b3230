"""The page in a real browser, driven over Chromium's own debugging pipe."""

import itertools
import json
import os
import select
import shutil
import signal
import subprocess
import sys

import pytest

from search._report.page import write_report
from search._store import journal

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = [
    pytest.mark.skipif(not CHROMIUM, reason="needs chromium on PATH"),
    pytest.mark.xdist_group("browser"),
]

HOSTILE = "\"'></svg></title><img src=x onerror=alert(1)><script>alert(2)</script>{{7*7}}&amp;"
UNIT = {"low": 0, "high": 1}


class Browser:
    def __init__(self, process):
        self.process, self.numbers, self.events, self.session = process, itertools.count(1), [], {}

    def receive(self):
        data = bytearray()
        while not data.endswith(b"\0"):
            assert select.select([self.process.stdout], [], [], 120)[0], "the browser is silent"
            data += (byte := self.process.stdout.read(1))
            assert byte, "the browser has ended"
        self.events.append(json.loads(data[:-1]))
        return self.events[-1]

    def call(self, method, **params):
        request = {"id": next(self.numbers), "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        while (answer := self.receive()).get("id") != request["id"]:
            pass
        return answer["result"]

    def open(self, page):
        self.session = {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Log", "Runtime", "Network"):
            self.call(f"{domain}.enable")
        self.events.clear()
        self.call("Page.navigate", url=page if isinstance(page, str) else page.as_uri())
        while self.value("location.protocol + document.readyState") not in ("file:complete", "http:complete"):
            pass

    def value(self, expression):
        return self.call("Runtime.evaluate", expression=expression, returnByValue=True)["result"].get("value")

    def seen(self, *methods):
        return [event["params"] for event in self.events if event.get("method") in methods]

    def complaints(self):
        return self.seen("Log.entryAdded", "Runtime.exceptionThrown", "Runtime.consoleAPICalled")

    def requests(self):
        urls = [event["request"]["url"] for event in self.seen("Network.requestWillBeSent")]
        return [url for url in urls if not url.startswith("data:")]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    flags = "--headless --no-sandbox --disable-gpu --remote-debugging-pipe --disable-background-networking"
    private = [
        f"--user-data-dir={tmp_path_factory.mktemp('profile')}",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    # Chromium reads commands from descriptor 3, and answers on 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", CHROMIUM, *flags.split(), *private]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(command, **pipes, start_new_session=True) as process:
        yield Browser(process)
        os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.slow
def test_the_browser_notices_a_broken_page(browser, tmp_path):
    (page := tmp_path / "broken.html").write_text('<svg><path d="Mnan 1"/></svg><img src="missing.png">')
    browser.open(page)
    assert any("<path> attribute d" in str(complaint) for complaint in browser.complaints())
    assert browser.requests() == [page.as_uri(), (tmp_path / "missing.png").as_uri()]


def test_a_full_report_loads_with_no_error_and_no_request(browser, solver_study, tmp_path):
    params = {"C": {"low": 70, "high": 120}, "D": {"low": 50, "high": 150}}
    state = solver_study(tmp_path, solver="hopfield", params=params, train=["mandziuk3"], runs=300)
    browser.open(page := write_report(tmp_path, state))
    sections = browser.value("[...document.querySelectorAll('[id]')].map(element => element.id).join(' ')")
    assert sections == "verdict instances ablation tours progress importance effects study"
    assert "No curves are drawn" in page.read_text()
    assert browser.value("document.documentElement.scrollWidth <= innerWidth")
    assert browser.complaints() == []
    assert browser.requests() == [page.as_uri()]


@pytest.mark.slow
def test_hostile_names_stay_text(browser, synthetic, tmp_path):
    def cost(instance, rng, x, **others):
        return 1 + (x - 0.9) ** 2 + rng.normal(0, 0.01)

    params = {"x": UNIT, "kind": {"choices": ["plain", HOSTILE]}}
    study = synthetic(cost, params, name=HOSTILE, description=HOSTILE, train=[HOSTILE], pareto=True)
    # No command has a placeholder like this, but a function may take any name.
    study.header.spec.params[HOSTILE] = study.header.spec.params["x"]
    study.header.default[HOSTILE] = 0.5
    browser.open(page := write_report(tmp_path, study.run()))
    assert browser.value("document.querySelectorAll('#maps, .line.surface').length") > 2
    assert browser.value("document.querySelector('h1').textContent") == HOSTILE
    assert browser.value("document.body.textContent").count(HOSTILE) > 8
    assert browser.value("document.querySelectorAll('img, script, [onerror]').length") == 0
    assert browser.complaints() == []
    assert browser.requests() == [page.as_uri()]


@pytest.mark.slow
def test_a_report_on_speed_compares_each_instance(browser, solver_study, tmp_path):
    keys = {"objective": "time", "gap": 0.05, "cutoff": 10**7, "train": ["uniform:40:1-15"], "runs": 120}
    state = solver_study(tmp_path, solver="sa", params={"candidates": {"low": 0, "high": 10}}, **keys)
    browser.open(write_report(tmp_path, state))
    assert (
        browser.value("document.querySelectorAll('[aria-label=\"Time on each instance\"] .marker').length")
        == 5
    )
    assert "finished rate" in browser.value("document.body.innerText")
    assert browser.complaints() == []


@pytest.mark.slow
def test_the_dashboard_shows_the_winner_as_the_best_trial(browser, synthetic, until, tmp_path):
    pytest.importorskip("optuna_dashboard")
    study = synthetic(lambda instance, rng, x: (x - 0.2) ** 2 + 0.1 * rng.normal(), {"x": UNIT})
    winner = study.run().round.result["trial"]
    journal.create(tmp_path, *study.journal)
    command = [sys.executable, "-m", "search.dashboard", tmp_path, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            browser.open(address := server.stdout.readline().strip())
            until(
                lambda: f"Best Trial (number={winner})" in browser.value("document.body.innerText"),
                "the best trial",
                60,
            )
            assert address.startswith("http://127.0.0.1:")
        finally:
            server.kill()
