"""The page, as a person uses it, in headless Chromium."""

import re
import shutil
import signal

import pytest
from playwright.sync_api import expect, sync_playwright

from harness import PATIENCE, ROOT, eventually, record
from harness.web import address

VACUUM = (ROOT / "examples/vacuum.db").read_text()
HOSTILE = "<img src=x onerror=alert(1)>"

expect.set_options(timeout=PATIENCE * 1000)


@pytest.fixture(scope="module")
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def visit(chromium):
    """`visit(ioc, path)` is a page. It must raise no error, break no policy and ask nobody else for anything."""
    faults = []
    with chromium.new_context() as context:

        def start(ioc, path="/", **media):
            page, origin = context.new_page(), "http://{}:{}".format(*address(ioc))
            page.on("pageerror", lambda error: faults.append(error))
            page.on("dialog", lambda dialog: faults.append(dialog))
            page.on("console", lambda line: "Failed to load resource" in line.text or faults.append(line.text))
            page.on("request", lambda request: request.url.startswith(f"{origin}/") or faults.append(request.url))
            page.emulate_media(**media)
            page.goto(origin + path)
            return page

        yield start
    assert faults == []


def row(page, text):
    return page.get_by_role("row").filter(has=page.get_by_text(text, exact=True))


def test_a_record_is_found_and_changes_after_a_caput(watched, visit):
    ioc = watched(VACUUM)
    page = visit(ioc)
    page.get_by_role("searchbox").fill("closes valve")
    expect(page.locator("a.name")).to_have_text(["bl1:trip"])
    expect(row(page, "bl1:trip")).to_contain_text(re.compile(r"5\.0 µPa.*OK.* s ago"))
    ioc.caput("bl1:trip", 6.5)
    expect(row(page, "bl1:trip")).to_contain_text("6.5 µPa")
    page.reload()
    expect(page.locator("a.name")).to_have_text(["bl1:trip"])
    page.get_by_role("link", name="bl1:trip").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("bl1:trip")
    expect(page.locator("canvas")).to_be_visible()
    expect(page.locator("main")).to_contain_text(re.compile(r"test\.db:\d+"))
    ioc.caput("bl1:trip.DRVH", 90)
    expect(page.locator(".fields table").first.get_by_role("row").filter(has_text="DRVH")).to_contain_text("90")
    expect(page.locator("section", has_text="Last puts")).to_contain_text(re.compile(r"DRVH.*VAL.*6\.5"))


def test_filters_and_pages_and_only_what_is_in_view_is_watched(watched, visit):
    ioc = watched("".join(record("ao", f"r{nth}", VAL=1, PINI="YES") for nth in range(120)) + record("bi", "new"))
    page = visit(ioc)
    expect(page.get_by_text("1 to 50 of 121 records")).to_be_visible()
    with page.expect_request(re.compile("live.*pv=r50")) as stream:
        page.get_by_role("link", name="Next").click()
    assert re.findall(r"pv=(\w+)", stream.value.url) == [f"r{nth}" for nth in range(50, 100)]
    page.get_by_label("Alarm").select_option("any")
    expect(page.locator("a.name")).to_have_text(["new"])
    page.get_by_label("Record type").select_option("ao")
    expect(page.get_by_text("No record matches.")).to_be_visible()


def test_links_are_drawn_and_followed(watched, visit):
    page = visit(watched(VACUUM), "/links/bl1:vacuum?steps=1")
    drawing = page.get_by_role("group", name="The links, drawn")
    expect(drawing.locator(".edge", has_text="INPA CP MS")).to_be_visible()
    expect(drawing.locator(".node.MAJOR", has_text="bl1:worst")).to_contain_text("◆ MAJOR LINK")
    drawing.locator("a", has_text="bl1:worst").click()
    expect(drawing.locator(".centre")).to_contain_text("bl1:worst")
    expect(drawing).to_contain_text("bl1:slits:pressure")
    page.go_back()
    expect(drawing.locator(".centre")).to_contain_text("bl1:vacuum")


def test_an_inherited_alarm_is_traced_to_its_cause(watched, visit):
    ioc = watched(VACUUM)
    page = visit(ioc, "/record/bl1:permit")
    cause = "bl1:permit is MAJOR because it inherits the alarm of bl1:mirror:pressure, .* its HIHI limit of 5 µPa"
    expect(page.locator(".cause")).to_contain_text(re.compile(cause))
    page.get_by_role("link", name="See the path").click()
    expect(page.locator(".path a")).to_have_text(["bl1:permit", "bl1:vacuum", "bl1:worst", "bl1:mirror:pressure"])
    ioc.caput("bl1:leak", 0)
    expect(page.locator(".cause")).to_have_text("bl1:permit is not in alarm.")


def test_the_page_survives_a_reload(watched, visit):
    ioc = watched(record("ao", "r", VAL=1, EGU="V"))
    page = visit(ioc, "/record/r")
    expect(page.locator(".reading")).to_contain_text("1 V")
    for database, place, text in [
        (record("stringout", "r", VAL="another type"), ".reading", "another type"),
        (record("ao", "other"), ".notice", "there is no such record"),
        (record("waveform", "r", FTVL="LONG", NELM=3, INP=[1, 2, 3]), ".plot", "Its elements"),
    ]:
        ioc.write("test.db", database)
        ioc.reload()
        expect(page.locator(place).get_by_text(text).first).to_be_visible()
    page.get_by_role("link", name="IOC", exact=True).click()
    expect(page.locator("section", has_text="Last reload")).to_contain_text("3 applied")


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGSTOP])
def test_the_page_says_that_the_ioc_is_away_and_recovers(watched, visit, ending):
    ioc = watched(record("ao", "r", VAL=1, EGU="V"))
    page, place = visit(ioc, "/record/r"), "{}:{}".format(*address(ioc))
    expect(page.locator("#state")).to_have_text("● Live")
    expect(page.locator(".reading")).to_contain_text("1 V")
    ioc.process.signal(ending)
    expect(page.get_by_role("alert")).to_contain_text("The IOC does not answer")
    expect(page.locator("main")).to_have_css("filter", "grayscale(1)")
    ioc.process.kill()
    ioc.serve(record("ao", "r", VAL=2, EGU="A", DESC="Anew"), "--http", place)
    expect(page.locator(".title")).to_contain_text(re.compile("Anew.*2 A"))
    expect(page.get_by_role("alert")).to_have_count(0)
    expect(page.locator("main")).to_have_css("filter", "none")


def test_text_stays_text_in_every_view(watched, visit):
    name, fields = "<i>r</i>?#%", {"DESC": HOSTILE, "EGU": "<i>u", "HIGH": 1, "HSV": "MINOR", "VAL": 2, "PINI": "YES"}
    ioc = watched(record("stringout", "text", VAL=HOSTILE) + record("ao", name, OUT="<i>far", **fields))
    ioc.write("test.db", record("ao", "refused", SCAN=HOSTILE))
    ioc.reload()
    page = visit(ioc)
    expect(row(page, "text")).to_contain_text(HOSTILE)
    for link, text in [(name, HOSTILE), ("Links", "<i>far"), ("Why", HOSTILE), ("IOC", HOSTILE)]:
        assert page.locator("main").locator("img, i").count() == 0
        page.get_by_role("link", name=link, exact=True).click()
        expect(page.locator("main")).to_contain_text(text)
    assert page.locator("main").locator("img, i").count() == 0


def test_values_that_javascript_would_spoil_are_shown_whole(watched, visit):
    page = visit(watched(record("int64in", "wide", INP=9007199254740993) + record("ao", "odd\udce9", VAL="NaN")))
    expect(row(page, "wide")).to_contain_text("9007199254740993")
    page.get_by_role("link", name="oddé").click()
    expect(page.locator(".reading .value")).to_have_text(re.compile("nan", re.IGNORECASE))


def test_the_keyboard_is_enough(watched, visit):
    page = visit(watched(VACUUM), "/ioc")
    expect(page.get_by_text("Scan lists")).to_be_visible()
    page.keyboard.press("/")
    page.keyboard.type("gauge")
    expect(page.locator("a.name")).to_have_count(2)
    for key in ["ArrowDown", "ArrowDown", "Enter"]:
        page.keyboard.press(key)
    expect(page.get_by_role("heading", level=1)).to_have_text("bl1:slits:pressure")
    for key in ["Tab", "Tab", "Enter"]:
        page.keyboard.press(key)
    node = page.locator("svg a", has_text="bl1:worst")
    eventually(lambda: page.keyboard.press("Tab") or node.evaluate("node => node === document.activeElement"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("bl1:worst")


def test_the_theme_is_the_systems_until_it_is_chosen(watched, visit):
    page = visit(watched(VACUUM), color_scheme="dark")
    expect(page.locator("html")).to_have_css("color-scheme", "dark")
    page.get_by_role("button", name="Light or dark").click()
    page.reload()
    expect(page.locator("html")).to_have_css("color-scheme", "light")
