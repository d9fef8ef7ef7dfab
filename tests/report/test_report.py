import json

import pandas as pd
from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

import abm
from tests.helpers import refused, town, two_scenarios

HOSTILE = ["</script><script>console.error(1)</script>", "=1+1", "../x"]
MARKS = "return [...document.querySelectorAll('.chart')].map(c => c.querySelectorAll('.role-mark > *').length)"
BEYOND_THE_PAGE = """return [...document.querySelectorAll('td, th, p, dd, li, svg text')]
    .filter(e => e.getBoundingClientRect().right > document.documentElement.clientWidth + 1).map(e => e.textContent)"""
CHART_SCALES = """return [...document.querySelectorAll('svg.marks')]
    .map(svg => svg.getBoundingClientRect().width / svg.getAttribute('width'))"""


def resize(browser, width):
    metrics = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)


def headings_once_drawn(browser, page, width=1280):
    """Every chart must have marks, with no console error and no request beyond the page itself."""
    browser.get_log("performance")
    resize(browser, width)
    browser.get(page.as_uri())
    WebDriverWait(browser, 60).until(lambda _: not browser.find_elements("css selector", ".chart:not([data-drawn])"))
    assert min(browser.execute_script(MARKS)) > 0
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    requests = {event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"}
    assert {url for url in requests if not url.startswith("data:")} == {page.as_uri()}
    return [heading.text for heading in browser.find_elements("tag name", "h3")]


def test_a_states_report_draws_every_chart_offline_and_keeps_names_as_text(browser, tmp_path):
    order = {"interventions": {"<b>": {"type": "shelter_in_place", "level": 0.3, "first_day": 20}}}
    experiment = town(
        region="TX",
        days=300,
        replicates=2,
        population={"people_per_agent": 500},
        capacity={"beds": 9000},
        scenarios={"none": {}} | dict.fromkeys(HOSTILE, order),
    )
    page = abm.run(experiment, out=tmp_path / "run").folder / "report.html"
    headings = headings_once_drawn(browser, page)
    assert headings[:2] == ["Differences from none", "Totals and peaks"]
    assert {"Hospital beds", "Reproduction number", "By age", "Map"} < set(headings)
    assert page.stat().st_size < 5e6
    body = browser.find_element("tag name", "body")
    assert all(text in body.text for text in [*HOSTILE, "Capacity: 9,000"])
    before = body.text
    browser.find_element("css selector", "input[type=range]").send_keys(webdriver.Keys.HOME)
    WebDriverWait(browser, 20).until(lambda _: "7 days from 2 March 2020" in body.text)
    assert "7 days from 2 March 2020" not in before
    assert pd.read_csv(page.with_name("summary.csv"))["scenario"].tolist() == ["none", HOSTILE[0], "'=1+1", "../x"]
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_eight_scenarios_and_a_daily_switch_fit_a_phone_and_paper(browser, tmp_path):
    switching = {"type": "shelter_in_place", "level": {"steps": [[day, 0.8 * (day % 2)] for day in range(90)]}}
    scenarios = {
        f"close_from_day_{day}": {"interventions": {"order": switching | {"first_day": day}}} for day in range(8)
    }
    experiment = town(days=90, replicates=2, capacity={"beds": 50, "icu_beds": 5}, scenarios=scenarios)
    page = abm.run(experiment, out=tmp_path, workers=1).folder / "report.html"
    headings_once_drawn(browser, page, 400)
    assert browser.execute_script(BEYOND_THE_PAGE) == []
    assert min(browser.execute_script(CHART_SCALES)) > 0.85, "a chart was shrunk until its labels were small"
    browser.execute_script("dispatchEvent(new Event('beforeprint'))")
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    resize(browser, 680)  # A4, less its margins
    beyond = browser.execute_script(BEYOND_THE_PAGE)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert beyond == []


def test_the_pages_of_a_comparison_and_a_population_draw(browser, compared, tmp_path):
    assert headings_once_drawn(browser, compared.folder / "report.html")[0] == "Do agents change the answer?"
    population = abm.build_population(region="DE", people_per_agent=50, out=tmp_path)
    assert "Who meets whom in each setting" in headings_once_drawn(browser, population.show())


def test_the_page_of_a_swept_forecast_draws(browser, tmp_path):
    fit = {"samples": 16, "parameters": {"model.r0": [2.0, 3.0]}, "targets": [{"measure": "dead", "data": "deaths"}]}
    deaths = abm.run("mgh-strategies").daily.query("scenario == 'minimal'")[["date", "new_deaths"]]
    deaths.to_csv(tmp_path / "deaths.csv", index=False)
    experiment = abm.Experiment(
        region="MA",
        replicates=4,
        model={"preset": "mgh"},
        data={"deaths": tmp_path / "deaths.csv"},
        fit=fit,
        sweep={"parameters": {"model.ward_days": [5, 9]}},
    )
    page = abm.forecast(experiment, as_of="2020-05-04", out=tmp_path / "run").folder / "report.html"
    expected = {"Forecast of reported deaths", "Response to the ward days", "Fit to the data", "Fitted parameters"}
    assert expected < set(headings_once_drawn(browser, page))


def test_charts_save_as_png_and_pdf(tmp_path):
    results = abm.run(two_scenarios())
    for name, file, start in (("new_infections", "a.png", b"\x89PNG"), ("map", "a.pdf", b"%PDF")):
        results.plot(name).save(tmp_path / file)
        assert (tmp_path / file).read_bytes().startswith(start)
    assert all(results.plot(name).to_dict() for name in ("scenarios", "compliance", "settings", "ages", "rt"))
    with refused("Did you mean 'map'"):
        results.plot("maps")
    with refused("abm fit"):
        results.plot("posterior")
