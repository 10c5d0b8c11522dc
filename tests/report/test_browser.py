from pytest import approx

import runoff
from tests.support import EXAMPLES, chromium


def test_the_page_in_chromium(tmp_path):
    report, path = runoff.build_report(EXAMPLES / "study.toml"), tmp_path / "report.html"
    report.save(path)
    with chromium() as browser:
        for width in (1366, 375):
            page, complaints, requests = browser.new_page(viewport={"width": width, "height": 800}), [], []
            page.on("console", lambda message, seen=complaints: seen.append(message.text))
            page.on("pageerror", lambda error, seen=complaints: seen.append(error))
            page.on("request", lambda request, seen=requests: seen.append(request.url))
            page.goto(path.as_uri())
            assert (complaints, requests) == ([], [path.as_uri()])
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            if width > 1000:
                assert page.eval_on_selector_all(".table", "all => all.every(t => t.scrollWidth <= t.clientWidth)")
            shown = {f.get_attribute("data-name"): f.inner_text() for f in page.query_selector_all("#headline .figure")}
            assert len(shown) == 5
            assert {name: float(text.replace(",", "")) for name, text in shown.items()} == approx(
                {name: report.headline[name] for name in shown}, abs=0.5
            )
        page.set_viewport_size({"width": 688, "height": 1000})  # A4 less its margins
        page.emulate_media(media="print")
        assert page.eval_on_selector_all(".table", "all => all.every(t => t.scrollWidth <= t.clientWidth + 1)")
