from html.parser import HTMLParser

import pytest

from harlearn.evaluation import BacktestResult
from harlearn.exceptions import EvaluationWarning
from harlearn.report import verdict, write_report
from tests.evaluation.results import HOSTILE, panel_parts, single, stacked


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text)


def test_the_page_is_self_contained_and_names_stay_text(tmp_path):
    result = single(names=HOSTILE)
    write_report(result, tmp_path / "out.html", title="</title><script>1</script>")
    page = Page(tmp_path / "out.html")
    assert not page.tags & {"b", "script", "link"}
    assert {*HOSTILE, verdict(result), "HARRegressor(lags=[1, 5])"} <= set(page.texts)
    assert f"{result.losses()[HOSTILE[1]].mean():.4f}" in page.texts
    assert len(page.links) == 5
    assert all(link.startswith("data:image/png;base64,iVBOR") for link in page.links)


def test_a_panels_page_lists_failures_and_warns_once(tmp_path):
    with pytest.warns(UserWarning, match="bad on A") as caught:
        write_report(stacked(panel_parts(), [("A", "bad")]), tmp_path / "out.html")
    assert [one.category for one in caught].count(EvaluationWarning) == 1
    texts = Page(tmp_path / "out.html").texts
    assert {"Across assets", "ValueError: too <few> days"} <= set(texts)
    assert any("1 run failed; the figures cover the 2 assets" in text for text in texts)


def test_the_verdict_follows_the_evidence():
    result = single()
    means = result.losses().mean()
    clear = verdict(result)
    assert f"good has the lowest QLIKE, {1 - means['good'] / means['HAR']:.1%} below" in clear
    assert "unlikely to be luck" in clear
    assert "holds only good" in clear
    assert verdict(result, "good", loss="utility").startswith("No model beats good")
    assert "nothing to compare" in verdict(result.select(["HAR"]))

    good = result.forecasts["good"]
    close = good.to_frame().assign(shifted=good * 1.02)
    worse = BacktestResult(close, result.actual).losses().mean().idxmax()
    unclear = verdict(BacktestResult(close, result.actual), worse)
    assert "could be luck" in unclear
    assert "cannot choose among" in unclear


def test_a_benchmark_without_qlike_still_gets_a_page(tmp_path):
    result = single(60)
    result.forecasts.iloc[5, 0] = -1
    with pytest.warns(UserWarning, match="'HAR' is -1"):
        write_report(result, tmp_path / "out.html")
    assert any("No QLIKE for HAR" in text for text in Page(tmp_path / "out.html").texts)
