from io import StringIO

import pandas as pd
import pytest

from harlearn.io import read_events


@pytest.mark.parametrize(
    "text",
    [
        "date\n2024-01-25\n2024-04-02\n",
        "2024-01-25\n2024-04-02\n",
        "asset,Date,time\nNA,01/25/2024,AMC\nNA,04/02/2024,08:00\n",
        "known_from;Termin\n02.01.2024;25.01.2024\n;02.04.2024\n",
        "date,asset\n20240125,7203\n20240402,7203\n",
        "date\n2024-01-25T23:30:00-05:00\n2024-04-02T08:00:00-04:00\n",
    ],
)
def test_dates_are_read_however_they_are_spelt(text):
    dates = read_events(StringIO(text))["date"]
    assert list(dates) == list(pd.to_datetime(["2024-01-25", "2024-04-02"]))


def test_other_columns_stay_text_and_known_from_follows_the_order_of_the_dates():
    text = "date,asset,known_from\n25/01/2024,NA,02/01/2024\n25/01/2024,,\n25/01/2024,0700,\n"
    events = read_events(StringIO(text))
    assert list(events["asset"]) == ["NA", "", "0700"]
    assert list(events["known_from"].dropna()) == [pd.Timestamp("2024-01-02")]


def test_a_faulty_known_from_is_refused():
    with pytest.raises(ValueError, match="'soon' is not a date"):
        read_events(StringIO("date,known_from\n2024-01-25,2024-01-02\n2024-04-02,soon\n"))
