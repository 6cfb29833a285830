"""The status page in headless Chromium."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from mimetypes import guess_type

import pytest

import rig


class Page:
    def __init__(self, browser):
        self.browser = browser
        self.run = browser.execute_script

    def open(self, url):
        self.browser.get(url)
        rig.wait_for(lambda: self.texts("h1"))

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
        return self.run(script, selector)

    def units(self):
        return self.texts("tbody .name")

    def wait_for(self, selector, text):
        rig.wait_for(lambda: text in " ".join(self.texts(selector)))

    def refresh_now(self):
        """As on coming back to the tab, which spares the test the wait."""
        self.run("document.dispatchEvent(new Event('visibilitychange'))")

    def resize(self, width):
        screen = {"width": width, "height": 700, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)


@pytest.fixture
def page(chromium):
    page = Page(chromium)
    page.resize(1200)
    yield page
    chromium.get("about:blank")
    # Script errors and breaches of the content security policy show up here.
    assert [entry for entry in chromium.get_log("browser") if entry["source"] != "network"] == []


def test_the_most_urgent_fleet_and_units_come_first(site, page):
    page.open(site.url)
    assert page.units() == ["1", "2", "4", "5", "3", "wild"]
    reasons, badges = page.texts("tbody .status small"), page.texts("tbody .status .badges")
    assert reasons[:2] == ["may fail within 500 h", "may fail within 1,500 h"]
    assert badges == ["Failed", "Critical", "Warning", "Warning", "Warning", "Waiting"]
    figures = page.texts("tbody tr:nth-child(2) :is(.life *, .reliability)")
    assert figures == ["309 h", "208 to 459", "2.4%"]
    page.find(".groups a[href*=critical]").click()
    rig.wait_for(lambda: page.units() == ["2"])
    page.browser.back()
    rig.wait_for(lambda: len(page.units()) == 6)


def test_names_stay_text_and_lead_to_their_units(site, page):
    page.open(f"{site.url}?fleet=crowd&group=warning")
    assert page.units() == site.odd_names
    links = page.run("return [...document.querySelectorAll('.name a')].map((a) => a.href)")
    for name, link in zip(site.odd_names, links, strict=True):
        assert page.texts("main :is(script, img)") == []
        page.open(link)
        assert page.texts("h1") == [f"Unit {name}"]
        page.wait_for(".alerts", f"Unit {name} of fleet crowd needs attention")


def test_the_plan_is_a_click_away_and_a_unit_has_its_reset_command(site, page):
    page.open(site.url)
    page.find("[data-key='view Plan']").click()
    rig.wait_for(lambda: page.units() == ["2", "4", "1"])
    assert page.texts(".facts b")[0] == str(site.api("plan", fleet="laser")["spares"])
    page.find("[data-key='period 7d']").click()
    rig.wait_for(lambda: page.units() == ["1"])
    page.find(".name a").click()
    page.wait_for(".replacement code", f"wearcast reset {site.agent.config} --fleet=laser 1")


def test_a_forecast_from_age_alone_shows_without_a_level(page, mosquitto, make_agent, tmp_path):
    lives, prior, now = (tmp_path / name for name in ("lives.csv", "p.json", "now.csv"))
    lives.write_text("asset,hours,failed\n" + "".join(f"{k},{800 + 20 * k},1\n" for k in range(20)))
    now.write_text("asset,hours\na,500\n")
    rig.wearcast("fit", lives, "--failed-column", "failed", "-o", prior)
    keys = f'name = "f"\nprior = "{prior}"\ntopic = "p/{{unit}}"\nage = "age"\nvalue = "age"'
    agent = make_agent(mosquitto.url, fleets=f"[[fleet]]\n{keys}")
    rig.wearcast("import", agent.config, now)
    page.open(f"http://{rig.HOST}:{agent.start().port}/?fleet=f&unit=a")
    assert float(page.texts(".facts b")[0].removesuffix(" h")) == pytest.approx(500, rel=0.1)
    assert len(page.texts(".charts figure")) == 1  # its reliability, and no path


def test_search_and_paging_work_by_keyboard(site, page):
    page.open(f"{site.url}?fleet=crowd")
    page.find("#search").send_keys("pump-")
    page.wait_for(".tools p", "1\u201350 of 120")
    assert page.browser.switch_to.active_element == page.find("#search")
    page.find("[data-key=Next]").send_keys("\n")
    page.wait_for(".tools p", "51\u2013100 of 120")
    page.browser.switch_to.active_element.send_keys("\n")
    page.wait_for(".tools p", "101\u2013120 of 120")
    last_page = page.units()
    page.open(page.browser.current_url.replace("page=3", "page=99"))
    assert (page.units(), page.find("#search").get_property("value")) == (last_page, "pump-")


def test_it_refreshes_by_itself_and_keeps_focus_and_scroll(site, page):
    page.open(f"{site.url}?fleet=crowd")
    before = page.units()
    focused, overtaker = before[30], before[40]
    page.run("document.querySelectorAll('.name a')[30].focus()")
    scrolled = page.run("return scrollY")
    site.send("crowd", overtaker, 1200, 3.4)
    rig.wait_for(lambda: page.units().index(overtaker) < 30)
    assert page.units()[31] == page.browser.switch_to.active_element.text == focused
    assert page.run("return scrollY") == scrolled > 0


def test_a_unit_shows_its_path_fan_and_reliability(site, page):
    page.open(f"{site.url}?fleet=laser&unit=2")

    def box(selector):
        return page.run("return arguments[0].getBBox()", page.find(f"#path-chart {selector}"))

    path, band, threshold = box(".path"), box(".band"), box(".threshold")
    assert band["x"] == pytest.approx(path["x"] + path["width"], abs=0.2)
    assert band["y"] == pytest.approx(threshold["y"], abs=0.2)
    assert (len(page.texts(".reading")), len(page.texts("#survival-chart .survival"))) == (9, 1)
    assert page.texts("text.forecast") == ["median 4,309 h"]
    assert page.texts(".alerts .badge") == ["Critical", "Warning"]


@pytest.mark.parametrize("view", ["", "&within=30d", "&unit=sound"])
def test_do_not_use_stands_on_every_page_of_its_fleet_as_text(site, page, view):
    page.resize(360)
    page.open(f"{site.url}?fleet=disk{view}")
    [banner] = page.texts(".verdict.severe")
    assert banner.startswith("Do not use these forecasts. It errs <img src=x onerror=alert(1)>")
    assert banner.endswith("...")
    assert page.run("return document.documentElement.scrollWidth") <= 360


def test_no_better_than_age_is_milder_and_no_verdict_has_no_banner(site, page):
    page.open(f"{site.url}?fleet=empty")
    assert page.texts(".verdict:not(.severe)") == [
        "These forecasts are no better than going by age alone. It gains 1%."
    ]
    page.find("[data-key='fleet laser']").click()
    page.wait_for("h1", "laser")
    assert page.texts(".verdict") == []


def test_small_risks_can_be_told_apart_on_a_phone(site, page):
    page.resize(360)
    page.open(f"{site.url}?fleet=disk")
    assert page.texts("tbody .reliability") == ["97.4%", "99.3%"]
    assert page.texts("tbody .status small") == ["has a reliability under 98.75%"]
    shown = [page.find(f"tbody .{column}").is_displayed() for column in ("reliability", "due")]
    assert shown == [True, False]


def test_a_large_level_keeps_the_digits_in_which_it_wears(site, page):
    page.open(site.url)
    script = "return import('./words.js').then((w) => arguments[0].map((n) => w.figure(...n)))"
    numbers = [[119.8], [120.05, 6], [123456.7], [309.4, 3], [0]]
    assert page.run(script, numbers) == ["119.8", "120.05", "123,457", "309", "0"]


@pytest.mark.parametrize(
    "query, words, charts",
    [
        ("fleet=laser", "most urgent first", 0),
        ("fleet=crowd", "<script>", 0),
        ("fleet=cell", "no warning or critical rule", 0),
        ("fleet=empty", "No units yet", 0),
        ("fleet=laser&within=30d", "round the clock: 4 units", 0),
        ("fleet=cell&within=1y", "Not in this plan: 3 units", 0),
        ("fleet=empty&within=12h", "No unit has a chance over 5%", 0),
        ("fleet=laser&within=soon", "There is no period", 0),
        ("fleet=gone", "There is no fleet", 0),
        ("fleet=laser&unit=gone", "There is no unit", 0),
        ("fleet=laser&unit=1", "has failed", 1),
        ("fleet=laser&unit=wild", "there is no forecast", 0),
        ("fleet=cell&unit=fading", "cycles at threshold 1.45", 2),
        ("fleet=cell&unit=steady", "May never fail", 2),
        ("fleet=cell&unit=replaced", "no reading since its reset", 0),
    ],
)
def test_every_kind_of_state_fits_a_phone(site, page, query, words, charts):
    page.resize(360)
    page.open(f"{site.url}?{query}")
    assert words in page.texts("main")[0]
    assert len(page.texts(".chart")) == charts
    markup = page.find("main").get_property("innerHTML")
    assert [word for word in ("NaN", "null", "undefined", "Infinity") if word in markup] == []
    assert page.run(
        "const root = document.documentElement; return root.scrollWidth <= root.clientWidth"
    )


@pytest.fixture
def proxy(site, cleanup):
    """Serves the agent under /plant/, or else the answer in its `fault`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            prefix, _, path = self.path.partition("/plant/")
            status, text = (404, "") if prefix else server.fault or site.agent.get(f"/{path}")
            self.send_response(status)
            self.send_header("Content-Type", guess_type(path)[0] or "text/html")
            self.end_headers()
            self.wfile.write(text.encode())

        def log_message(self, *_):
            pass

    server = cleanup.enter_context(ThreadingHTTPServer((rig.HOST, 0), Handler))
    server.fault = None
    threading.Thread(target=server.serve_forever, args=[0.02]).start()
    cleanup.callback(server.shutdown)
    return server


def test_behind_a_prefix_an_outage_is_unmistakable_and_passes(page, proxy):
    page.open(f"http://{rig.HOST}:{proxy.server_port}/plant/")
    page.find(".name a").click()
    page.wait_for("h1", "Unit 1")
    assert page.texts(".banner") == []

    proxy.fault = 502, "Bad gateway"
    page.refresh_now()
    page.wait_for(".banner", "Not live: the agent does not answer. The figures below are from")
    assert page.browser.title.startswith("NOT LIVE")
    assert page.find("main").value_of_css_property("filter") == "grayscale(1)"

    proxy.fault = None
    page.refresh_now()
    rig.wait_for(lambda: not page.texts(".banner"))
    assert page.browser.title == "1 · laser · Wearcast"


def test_the_agents_problems_and_its_end_are_shown(page, make_agent):
    agent = make_agent(f"mqtt://{rig.HOST}:{rig.free_port()}").start(healthy=False)
    rig.wait_for(lambda: rig.is_listening(agent.port))
    page.open(f"http://{rig.HOST}:{agent.port}/")
    page.wait_for(".banner.problem", "broker")
    assert page.texts("#freshness") == ["Live · updated just now"]
    agent.stop()
    page.refresh_now()
    page.wait_for(".banner.outage", "Not live")
