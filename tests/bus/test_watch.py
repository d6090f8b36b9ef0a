"""`--watch` in a real browser."""

import copy
import http.client
import os
import random
import re
from contextlib import closing

import pytest

import vertisync
from tests.browser import LAPTOP, browser  # noqa: F401
from tests.bus.support import HOLD, clean_tables, summary, tables, wait_until, write_policy
from tests.world_faults import random_faults
from tests.worlds import random_scenario
from vertisync.api import run_to_folder
from vertisync.bus.feed import Feed
from vertisync.live.server import PageServer
from vertisync.live.watched import Updates
from vertisync.results.tracks import tracks
from vertisync.scenario.setup import Setup


@pytest.fixture
def watch(start, scenario, live_page):
    def open_run(policy, *options):
        arguments = ("run", "--scenario", scenario, "--policy", policy, "--out", "out", "--in-process", "--watch")
        run = start(*arguments, *options, env=os.environ | {"BROWSER": "true"})
        run.wait_to_say("Watch the run at ")
        live_page.goto(re.search(r"http://\S+", run.stderr)[0])
        return run, live_page

    return open_run


@pytest.fixture
def live_page(browser):  # noqa: F811
    page, problems = browser.new_page(**LAPTOP), []
    page.set_default_timeout(120_000)
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("request", lambda r: r.url.startswith(("http://127.0.0.1:", "blob:")) or problems.append(r.url))
    yield page
    page.close()
    assert problems == []


def test_the_page_follows_the_run_and_ends_with_its_report(watch, tmp_path):
    run, page = watch(write_policy(tmp_path), "--pace", "3000")
    wait_until((tmp_path / "held").exists)
    page.wait_for_selector("#replay-clock:text('06:14:30')")
    shown = {name: int(page.inner_text(f"#replay-{name}")) for name in ("waiting", "airborne", "flown")}
    assert not page.query_selector(".notice a")
    (tmp_path / "go").touch()
    link = page.wait_for_selector(".notice a")
    assert (run.status(), tables(tmp_path / "out")) == (0, clean_tables())
    result = vertisync.load_run(tmp_path / "out")
    assert shown == {
        "waiting": sum(trip.request_step <= 29 < trip.takeoff_step for trip in result.trips),
        "airborne": sum(flight.takeoff_step <= 29 < flight.landing_step for flight in result.flights),
        "flown": sum(trip.takeoff_step <= 29 for trip in result.trips),
    }
    wait = f"{summary(tmp_path / 'out')['mean_wait_minutes']:.1f}"
    assert page.inner_text("[data-key=mean_wait_minutes]") == wait
    with page.expect_popup() as opened:
        link.click()
    opened.value.wait_for_selector("html[data-ready]", state="attached", timeout=120_000)
    assert opened.value.inner_text("[data-key=mean_wait_minutes]") == wait
    assert (tmp_path / "out" / "report.html").is_file()


def test_the_command_waits_for_a_slow_second_tab(watch, browser, tmp_path):  # noqa: F811
    run, page = watch(write_policy(tmp_path))
    with browser.new_page() as second:
        held = []
        second.route("**/report.html", lambda route: held.append(route))
        second.goto(page.url)
        (tmp_path / "go").touch()
        page.wait_for_selector(".notice a")
        wait_until(lambda: second.wait_for_timeout(1000) or held)
        held[0].continue_()
        second.wait_for_selector(".notice a, .notice.warning")
        assert "The run is over." in second.inner_text(".notice")
    assert run.status() == 0


def test_the_page_shows_why_a_run_stopped_as_text(watch, tmp_path):
    run, page = watch(write_policy(tmp_path, HOLD + "raise ValueError('<b>no</b>')"))
    page.wait_for_selector("[data-key=clock]:text('06:14:30')")
    (tmp_path / "go").touch()
    assert "ValueError: <b>no</b>" in page.wait_for_selector(".notice.bad").inner_text()
    assert run.status() == 1


def test_the_server_only_reads_and_only_for_its_own_page():
    def status(method, path, host=None):
        with closing(http.client.HTTPConnection(*server.server_address)) as connection:
            connection.request(method, path, headers={"Host": host} if host else {})
            return connection.getresponse().status

    with closing(PageServer(b"page")) as server:
        assert server.server_address[0] == "127.0.0.1"
        assert status("GET", server.root) == 200
        assert status("GET", server.root, f"other.example:{server.server_address[1]}") == 403
        assert status("GET", "/") == 403
        assert status("GET", f"{server.root}../run.json") == 404
        assert status("POST", server.root) == 501


class Noted(Feed):
    """Keeps a copy of what a page would be told."""

    def _begin(self):
        self.updates, self.told = Updates(self._state), []

    def _publish(self, kind, step, fields):
        self.told.append(copy.deepcopy(self.updates.read({"kind": kind, "step": step, **fields})))


def test_once_landed_each_flight_has_the_reports_track(tmp_path):
    late = 0
    for seed in range(10):
        scenario = random_scenario(rng := random.Random(seed), real=True)
        setup = Setup(scenario, "fcfs", seed, random_faults(rng, scenario, real=True))
        with closing(Noted(None)) as feed:
            result = run_to_folder(setup, tmp_path / str(seed), True, listener=feed)
        nodes, flights = [node.id for node in (*scenario.file.vertiports, *scenario.file.network.waypoints)], {}
        for update in filter(None, feed.told):
            for flight in update["flights"]:
                assert flight["offsets"] == sorted(flight["offsets"])
                flights[flight["flight"]] = flight
        for track in tracks(result):
            flight = flights[track.flight.flight]
            assert [nodes[node] for node in flight["nodes"]] == list(track.nodes)
            assert [flight["takeoff"] + offset for offset in flight["offsets"]] == list(track.steps)
            assert flight["levels"] == list(track.levels[: len(flight["levels"])])
            assert flight["passengers"] == track.flight.passengers
            late += track.late_steps > 0
    assert late
