"""The real command, in a real browser."""

import subprocess
import sys

import openpyxl
import pytest
from pytest import approx

from tests.support import chromium, document


@pytest.fixture
def page(study):
    command = [sys.executable, "-m", "runoff", "serve", study.name, "--no-browser"]
    with chromium() as browser, subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address, complaints, requests = server.stdout.readline().strip(), [], []
            assert address.startswith("http://127.0.0.1:")
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.set_default_timeout(120_000)
            page.on("console", lambda message: complaints.append(message.text))
            page.on("pageerror", lambda error: complaints.append(error))
            page.on("request", lambda request: requests.append(request.url))
            page.goto(address)
            yield page
            assert complaints == []
            assert all(url.removeprefix("blob:").startswith(address.partition("?")[0]) for url in requests)
        finally:
            server.kill()


def figures(page):
    page.wait_for_selector("body[aria-busy=false] #headline .figure")
    cards = page.query_selector_all("#headline .figure")
    return {card.get_attribute("data-name"): float(card.get_attribute("data-value")) for card in cards}


def give_reason(page, reason):
    page.fill("#ask-reason", reason)
    with page.expect_response("**/edit?*"):
        page.keyboard.press("Enter")


def test_the_saved_study_reports_what_the_page_showed(page, study):
    seen = [figures(page)]
    page.click("#line-2")
    figures(page)
    page.click("#ratio-3-1")
    give_reason(page, "A strike")
    seen.append(figures(page))
    page.click("#tab-selection")
    page.fill('[id="weight-9-chain-ladder:paid"]', "30")
    page.keyboard.press("Enter")
    seen.append(figures(page))
    page.click("#recommend")
    seen.append(figures(page))
    assert page.eval_on_selector(".sheet", "sheet => sheet.scrollWidth - sheet.clientWidth") == 0
    assert len({one["reserve"] for one in seen}) == len({one["capital"] for one in seen}) == 4
    page.click("#undo")
    assert figures(page) == seen[2]

    page.reload()
    assert figures(page) == seen[2]
    assert page.inner_text("#state") == "Unsaved changes"
    assert page.locator("#headline .row .change").count() == 4
    page.click("#save")
    assert figures(page) == seen[2]
    assert page.locator("#headline .change").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 1366

    assert "# Agreed with claims" in study.read_text()
    reported = document("report", study, "--output", "report.html")["total"]
    assert {name: reported[name] for name in seen[2]} == approx(seen[2], rel=1e-12)
    with page.expect_download() as download:
        page.click("#workbook")
    download.value.save_as("audit.xlsx")
    cells = {cell for sheet in openpyxl.load_workbook("audit.xlsx") for row in sheet.values for cell in row}
    assert "A strike" in cells


def test_keyboard_paste_and_a_refusal_at_its_field(page):
    opening = figures(page)
    page.focus("#ratio-1-1")
    for key in ["ArrowDown"] * 6 + ["ArrowRight"]:
        page.keyboard.press(key)
    assert "2022:2" in page.wait_for_selector("#tip:visible").inner_text()
    page.keyboard.press("Enter")
    give_reason(page, "By keyboard")
    assert figures(page) != opening
    assert page.get_attribute(":focus", "aria-pressed") == "true"
    page.keyboard.press("Control+z")
    assert figures(page) == opening

    page.fill("#factor-2", "many")
    page.keyboard.press("Enter")
    assert "not a number" in page.wait_for_selector("#fault:visible").inner_text()
    assert page.get_attribute("#factor-2", "aria-invalid") == "true"
    assert figures(page) == opening

    paste = """field => {
        const clipboardData = new DataTransfer();
        clipboardData.setData("text/plain", "1,61\\t1,17\\r\\n");
        field.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
    }"""
    page.eval_on_selector("#factor-1", paste)
    assert figures(page) != opening
    assert [float(page.input_value(f"#factor-{step}")) for step in (1, 2)] == [1.61, 1.17]
    page.keyboard.press("Alt+5")
    with page.expect_file_chooser() as chooser:
        page.click("#choose-curve")
    chooser.value.set_files({"name": "spot.csv", "mimeType": "text/csv", "buffer": b"term,EUR,CHF\n1,0.01,0\n9,0.02,0"})
    page.fill("#ask-reason", "EUR")
    page.keyboard.press("Enter")
    assert "EUR spot.csv" in page.inner_text(".chosen")
    page.keyboard.press("Alt+4")
    page.wait_for_selector("#warnings :text('back-test')")
    page.wait_for_selector("[data-later=distribution]:not(.stale) svg")
