import http.client
import json
import socket
import threading
import tomllib

import pytest
from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

import abm
from tests.helpers import assert_same_tables

pytest.importorskip("shiny", reason="needs the app extra")

from abm.app._offer import app_parameters, diseases
from abm.app._server import web_server


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """The app's port and folder. It opens on a small, quick experiment."""
    folder = tmp_path_factory.mktemp("app")
    with pytest.MonkeyPatch.context() as patch, socket.create_server(("127.0.0.1", 0)) as listener:
        for key, value in {"region": "Rock County, MN", "replicates": 3, "diseases": ["fred"]}.items():
            patch.setitem(app_parameters(), key, value)
        diseases.cache_clear()
        server = web_server(folder, is_local=True)
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        yield listener.getsockname()[1], folder
        server.should_exit = True
        thread.join()
    diseases.cache_clear()


class Visit:
    def __init__(self, browser, port, downloads):
        self.browser, self.downloads = browser, downloads
        browser.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(downloads)})
        browser.get_log("performance")
        browser.get(f"http://127.0.0.1:{port}")
        self.unfold(".sidebar-content")
        self.find("#fred__days")

    def until(self, condition):
        return WebDriverWait(self.browser, 180, 0.1).until(lambda _: condition())

    def find(self, selector):
        return self.until(lambda: self.browser.find_element("css selector", selector))

    def text(self, selector):
        return self.browser.execute_script("return document.querySelector(arguments[0])?.textContent ?? ''", selector)

    def shows(self, selector, text):
        self.until(lambda: text in self.text(selector))

    def unfold(self, selector):
        self.find(selector)
        self.browser.execute_script(f"document.querySelectorAll('{selector} details').forEach(d => d.open = true)")

    def enter(self, selector, text):
        self.find(selector).send_keys(Keys.CONTROL, "a", Keys.NULL, text or Keys.DELETE, Keys.TAB)

    def click(self, selector):
        self.browser.execute_script("arguments[0].click()", self.find(selector))

    def add(self, type_name):
        self.find(f"#new_type option[value={type_name}]")
        Select(self.find("#new_type")).select_by_value(type_name)
        self.click("#add")
        self.unfold(f"#intervention-{type_name}")

    def download(self, button, name):
        self.click(f"#{button}[href*=download]")
        self.until((self.downloads / name).exists)
        return self.downloads / name


@pytest.fixture
def visit(browser, served, tmp_path):
    yield Visit(browser, served[0], tmp_path)
    browser.get("about:blank")


def message(path):
    return f"[data-path='{path}'] > .message"


def test_from_a_countys_name_to_an_experiment_that_abm_run_repeats(visit, served, tmp_path, write):
    visit.find("#region-selectized").send_keys(Keys.BACKSPACE, "Cook County, MN")
    visit.find(".selectize-dropdown .active[data-value='Cook County, MN']").click()
    counts = write("date,deaths\n2020-04-01,1\n2020-04-02,3\n2020-04-03,0\n2020-04-04,2\n", "mine/my <b>deaths.csv")
    Select(visit.find("#counted")).select_by_value("deaths")
    visit.find("#counts").send_keys(str(counts))
    visit.shows(message("data"), "running totals or new counts")
    Select(visit.find("#reading__cumulative")).select_by_value("false")
    visit.shows("#results", "my_b_deaths.csv")
    visit.add("shelter_in_place")
    visit.enter("#shelter_in_place__last_day input", "2020-05-17")
    visit.find("#intervention-shelter_in_place .irs-line").send_keys(Keys.RIGHT * 3)
    visit.enter("#fred__replicates", "4")
    visit.shows("#status", "Finished 8 runs")
    visit.shows("#finding", "Adding the stay-at-home order (plan A)")
    visit.shows("#chart", "plan A")
    assert len(visit.browser.find_elements("css selector", "#chart .mark-symbol.role-mark path")) == 4

    file = visit.download("experiment", "experiment.toml")
    document = tomllib.loads(file.read_text())
    order = document["scenarios"]["plan A"]["interventions"]["shelter_in_place"]
    level = visit.text("#intervention-shelter_in_place .irs-single")
    assert (document["region"], str(order["last_day"])) == ("Cook County, MN", "2020-05-17")
    assert f"{order['level']:.0%}" == level != "50%"
    counts.rename(tmp_path / document["data"]["deaths"]["path"])
    (shown,) = served[1].glob("*/run-*")
    assert_same_tables(abm.run(file, workers=1), shown)
    assert f"{level} of households stay at home from" in visit.download("page", "report.html").read_text(
        encoding="utf-8"
    )

    assert [entry for entry in visit.browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    events = [json.loads(entry["message"])["message"] for entry in visit.browser.get_log("performance")]
    requests = [event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"]
    assert [url for url in requests if not url.startswith(("data:", f"http://127.0.0.1:{served[0]}/"))] == []


def test_a_bad_value_has_its_message_beside_its_field_until_it_is_mended(visit, write):
    visit.enter("#fred__days", "-5")
    visit.shows(message("days"), "-5 will not do")
    assert not visit.browser.find_elements("css selector", "#finding")
    visit.enter("#fred__days", "60")
    visit.add("masks")
    visit.enter("#masks__counties", "<i>Nowhere</i>")
    visit.shows(message("interventions.masks.counties"), "<i>Nowhere</i>")
    assert visit.text(message("days")) == ""
    visit.click("#intervention-masks .remove")
    visit.find("#counts").send_keys(str(write("a,b\n1,2\n")))
    visit.shows(message("data"), "table.csv")
    visit.click("#forget")
    visit.shows("#finding", "by 30 April 2020")


def test_an_uploaded_list_of_schools_builds_the_population(visit, write, tmp_path):
    visit.find("#schools").send_keys(str(write("name,enrolment\nOak,many\n", "mine/few.csv")))
    visit.shows(message("population.schools"), "'many' is not a number")
    schools = write("name,grades,enrolment\nOak,K-5,700\nElm,6-12,800\n", "mine/schools.csv")
    visit.find("#schools").send_keys(str(schools))
    visit.shows("#status", "Finished")
    file = visit.download("experiment", "experiment.toml")
    schools.rename(tmp_path / "schools.csv")
    assert "schools.csv" in abm.run(file, workers=1).provenance["details"]["baseline"]["population"]["sources"]


def test_a_run_is_limited_in_size_and_can_be_cancelled(visit):
    visit.enter("#fred__replicates", "100000")
    visit.shows(message("replicates"), "at most 200")
    visit.find("#region-selectized").send_keys(Keys.BACKSPACE, "Olmsted", Keys.NULL)
    visit.find(".selectize-dropdown .active[data-value='Olmsted County, MN']").click()
    visit.enter("#fred__replicates", "200")
    visit.shows("#status", " of 200 runs")
    visit.click("#cancel")
    visit.shows("#status", "Cancelled after")
    assert int(visit.text("#status").split()[2]) < 200
    visit.find("#chart .mark-area path")
    assert visit.find("#again").is_displayed()


@pytest.mark.parametrize(
    ("method", "headers", "status"),
    [
        ("GET", {}, 200),
        ("GET", {"Origin": "http://127.0.0.1:1"}, 403),
        ("GET", {"Host": "other.invalid"}, 403),
        ("POST", {"Content-Length": "200000000"}, 413),
    ],
)
def test_it_answers_only_its_own_page_and_refuses_huge_uploads(served, method, headers, status):
    connection = http.client.HTTPConnection("127.0.0.1", served[0])
    connection.request(method, "/", headers=headers)
    assert connection.getresponse().status == status
    connection.close()
