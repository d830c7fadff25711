"""pandas periods, which Parquet and Arrow store as counts."""

import io

import pandas
import pytest

from harness.commands import json_lines, lcdstream
from stream_app.errors import InputError

FREQUENCIES = ["Y", "Y-JUN", "Q", "Q-MAR", "M", "W", "W-WED", "D", "2D", "h", "min", "s", "ms"]


def triangle(frequency):
    periods = pandas.period_range("2021-02-03 04:05:06", periods=3, freq=frequency)
    return pandas.DataFrame({"src": list("abc"), "dst": list("bca"), "time": periods})


def written(frame, form="to_parquet"):
    out = io.BytesIO()
    getattr(frame, form)(out)
    return out.getvalue()


@pytest.mark.parametrize("form", ["to_parquet", "to_feather"])
@pytest.mark.parametrize("frequency", FREQUENCIES)
def test_a_period_counts_at_its_start(read, frequency, form):
    frame = triangle(frequency)
    starts = [period.start_time.value // 10**6 for period in frame["time"]]
    assert [event.ts for event in read(written(frame, form), strict=True)] == starts


def test_a_missing_period_is_a_bad_row(read):
    frame = triangle("D")
    frame.loc[1, "time"] = pandas.NaT
    with pytest.raises(InputError, match="row 2"):
        read(written(frame), strict=True)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_business_days_are_refused_as_times_and_harmless_in_another_column(read):
    frame = triangle("B")
    with pytest.raises(InputError, match="a period of frequency B"):
        read(written(frame), strict=True)
    assert len(read(written(frame.rename(columns={"time": "booked"}).assign(time=1_700_000_000)), strict=True)) == 3


def test_periods_are_known_in_a_process_that_has_not_loaded_pandas(tmp_path):
    triangle("M").to_parquet(path := tmp_path / "months.parquet")
    events = json_lines(lcdstream("replay", path, "--watch", "a", "--window", "1d").stdout)
    assert events[0]["window_start"] == pandas.Timestamp("2021-02-01").value // 10**6
