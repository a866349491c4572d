"""A summary shows its links only where they lead somewhere."""

from datetime import date

from estimator.reports.history import summaries_folder
from estimator.reports.summary import write_summary
from estimator.studies.registry import load_config
from tests.support.pages import faults_of
from tests.support.samples import STUDY


def test_links_show_on_the_dashboard_but_not_from_disk_or_in_print(rig, browser):
    rig.serve(STUDY)
    config = load_config(rig.config)
    written = write_summary(config, date(2025, 10, 2), summaries_folder(config))
    page = browser.new_page()
    links = page.locator("a:visible")

    page.goto(f"{rig.url}/summaries/{written.name}")
    addresses = links.evaluate_all("links => links.map(link => link.pathname)")
    assert addresses == ["/", "/summaries", "/summaries/2025-10-02.xlsx"]
    assert [rig.http.get(address).status_code for address in addresses] == [200] * 3
    assert not faults_of(page)

    page.emulate_media(media="print")
    assert links.count() == 0

    page.emulate_media(media="screen")
    page.goto(written.as_uri())
    assert links.count() == 0
    assert ". The tables are in the workbook 2025-10-02.xlsx." in page.inner_text("main")
