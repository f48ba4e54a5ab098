"""A series written in any supported form reads back the same."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import evolve
from tests.support import made_up

HOURLY = made_up(24 * 20, "h", "2021-01-05")
HOUR = pd.Timedelta(hours=1)


def assert_same(result, expected=HOURLY):
    assert list(result["time"]) == list(expected["time"])
    np.testing.assert_allclose(result["load"], expected["load"], rtol=1e-12)
    assert not result["filled"].any()


def interval_ends(times, step):
    after = times + step
    return after.dt.strftime("%H:%M").replace("00:00", "24:00")


TIME_FORMS = {
    "iso": lambda t, s: {"time": t.dt.strftime("%Y-%m-%dT%H:%M:%S")},
    "day first": lambda t, s: {"Datum": t.dt.strftime("%d.%m.%Y %H:%M")},
    "month first": lambda t, s: {"Date": t.dt.strftime("%m/%d/%y %I:%M %p")},
    "named month": lambda t, s: {"when": t.dt.strftime("%d-%b-%Y %H:%M").str.upper()},
    "long": lambda t, s: {"when": t.dt.strftime("%A, %B %d, %Y %I:%M:%S %p")},
    "compact": lambda t, s: {"timestamp": t.dt.strftime("%Y%m%d%H%M")},
    "offset": lambda t, s: {"time": t.dt.strftime("%Y-%m-%d %H:%M+05:30")},
    "west": lambda t, s: {"time": t.dt.strftime("%Y-%m-%dT%H:%M:%S.000-0330")},
    "apart": lambda t, s: {"Tanggal": t.dt.strftime("%d/%m/%Y"), "Jam": t.dt.strftime("%H.%M")},
    "ends": lambda t, s: {"Tarih": t.dt.strftime("%Y%m%d"), "Saat": interval_ends(t, s)},
    "ending": lambda t, s: {"Interval Ending": (t + s).dt.strftime("%Y/%m/%d %H:%M")},
    "interval": lambda t, s: {
        "MTU": t.dt.strftime("%d.%m.%Y %H:%M - ") + (t + s).dt.strftime("%d.%m.%Y %H:%M")
    },
    "short interval": lambda t, s: {
        "day": t.dt.date,
        "slot": t.dt.strftime("%H:%M-") + interval_ends(t, s),
    },
    "beside a zone": lambda t, s: {"time": t.astype(str), "area": "BZN|FI;1"},
    "from and to": lambda t, s: {"End": (t + s).astype(str), "Start": t.astype(str)},
    "period": lambda t, s: {"Date": t.dt.date, "Period": (t - t.dt.normalize()) // s + 1},
    "parts": lambda t, s: {
        name: getattr(t.dt, name) for name in ("year", "month", "day", "hour", "minute")
    },
    "serial": lambda t, s: {
        "Date": ((t - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)).round(6)
    },
}
NUMBER_FORMS = {
    "plain": lambda value: f"{value:.2f}",
    "grouped": lambda value: f"{value:,.2f}",
    "comma": lambda value: f"{value:.2f}".replace(".", ","),
    "continental": lambda value: f"{value:,.2f}".translate(str.maketrans(".,", ",.")),
    "spaced": lambda value: f"{value:,.2f}".translate(str.maketrans(".,", ",\xa0")),
    "swiss": lambda value: f"{value:,.2f}".replace(",", "'"),
    "full width": lambda value: "".join(chr(ord(c) + 0xFEE0) for c in f"{value:.2f}"),
    "padded": lambda value: f" {value:.2f} ",
}


@pytest.mark.slow
@settings(max_examples=120)
@given(
    time_form=st.sampled_from(list(TIME_FORMS)),
    number_form=st.sampled_from(list(NUMBER_FORMS)),
    minutes=st.sampled_from([5, 15, 30, 60]),
    start=st.dates(pd.Timestamp("1995-01-01").date(), pd.Timestamp("2035-01-01").date()),
    separator=st.sampled_from(",;\t|"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1254"]),
    name=st.sampled_from(["load", " LOAD (MW) ", "Beban", "Tüketim Miktarı", "AEP"]),
    title=st.sampled_from(["", "Hourly report 2021\n\n", "Source: the operator, 2021-03-04\n"]),
    footer=st.booleans(),
    shuffled=st.booleans(),
)
def test_any_form_reads_back_the_same(
    tmp_path_factory,
    time_form,
    number_form,
    minutes,
    start,
    separator,
    line_end,
    encoding,
    name,
    title,
    footer,
    shuffled,
):
    assume(number_form != "full width" or encoding != "cp1254")
    series = made_up(15 * 1440 // minutes, f"{minutes}min", start)
    table = pd.DataFrame(TIME_FORMS[time_form](series["time"], pd.Timedelta(minutes=minutes)))
    table[name] = series["load"].map(NUMBER_FORMS[number_form])
    text = title + (table.sample(frac=1, random_state=0) if shuffled else table).to_csv(
        sep=separator, index=False
    )
    text += f"\nTotal{separator * (table.shape[1] - 1)}123456\n" * footer
    path = tmp_path_factory.getbasetemp() / "form.csv"
    path.write_bytes(text.replace("\n", line_end).encode(encoding))
    assert_same(evolve.check(path), series)


@pytest.mark.parametrize(
    ("step", "labels"),
    [
        ("D", lambda t: {"Date": t.dt.strftime("%d-%m-%Y"), "hour of peak": "18:00"}),
        ("D", lambda t: {"Tahun": t.dt.year, "Bulan": t.dt.month_name(), "Tanggal": t.dt.day}),
        ("D", lambda t: {"date": (t - pd.Timestamp("1899-12-30")).dt.days}),
        ("7D", lambda t: {"week": t.dt.date}),
        ("MS", lambda t: {"month": t.dt.strftime("%Y-%m")}),
        ("MS", lambda t: {"month": t.dt.strftime("%b %Y")}),
        ("MS", lambda t: {"date": t.dt.strftime("%d/%m/%Y")}),
        ("MS", lambda t: {"date": t.dt.strftime("%m/%d/%Y")}),
        ("MS", lambda t: {"date": (t + pd.offsets.MonthEnd()).dt.date}),
        ("MS", lambda t: {"Year": t.dt.year, "Month": t.dt.month}),
        ("QS", lambda t: {"period": t.dt.to_period("Q").astype(str)}),
        ("YS", lambda t: {"Yıl": t.dt.year}),
    ],
)
def test_coarser_steps(tmp_path, step, labels):
    series = made_up(40, step, "1980-01-01")
    pd.DataFrame(labels(series["time"]) | {"demand": series["load"]}).to_csv(
        tmp_path / "a.csv", index=False
    )
    assert_same(evolve.check(tmp_path / "a.csv"), series)


@pytest.mark.parametrize(
    "label", ["{:02}:00".format, "H{}".format, str, lambda hour: str(hour - 1)]
)
def test_a_row_a_day(tmp_path, label):
    days = pd.Index(HOURLY["time"][::24].dt.date, name="Date")
    wide = pd.DataFrame(HOURLY["load"].to_numpy().reshape(-1, 24), days, map(label, range(1, 25)))
    wide.assign(Total=wide.sum(axis=1)).to_csv(tmp_path / "wide.csv")
    assert_same(evolve.check(tmp_path / "wide.csv"))


def test_containers(tmp_path):
    text = HOURLY.to_csv(index=False)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(text.encode()))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", text)
    HOURLY.to_parquet(tmp_path / "a.parquet")
    HOURLY.to_csv(tmp_path / "indexed.csv")
    HOURLY.iloc[:, :2].to_csv(tmp_path / "bare.txt", header=False, index=False)
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for row, cells in enumerate([HOURLY.columns, *HOURLY.itertuples(index=False)]):
        for column, cell in enumerate(cells):
            sheet.write(
                row,
                column,
                cell,
                xlwt.easyxf(num_format_str="General" if column else "M/D/YY h:mm"),
            )
    book.save(tmp_path / "a.xls")
    for path in tmp_path.iterdir():
        assert_same(evolve.check(path))
    indexed = HOURLY.set_index("time")
    for frame in (
        HOURLY,
        indexed,
        indexed["load"],
        indexed.tz_localize("Asia/Kolkata"),
        HOURLY.astype(str),
    ):
        assert_same(evolve.check(frame))


def test_several_files_are_joined_in_time(tmp_path):
    HOURLY[200:].rename(columns=str.upper).to_csv(tmp_path / "a.csv", index=False, sep=";")
    HOURLY[:230].to_csv(tmp_path / "b.csv", index=False)
    for source in (tmp_path / "*.csv", [tmp_path / "a.csv", tmp_path / "b.csv"]):
        result = evolve.check(source)
        assert_same(result)
        np.testing.assert_allclose(result["temperature"], HOURLY["temperature"])


def test_workbooks(tmp_path):
    times = HOURLY["time"].dt
    apart = pd.DataFrame(
        {"Date": times.date.where(times.hour == 0), "Time": times.time, "MW": HOURLY["load"]}
    )
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"Notes": ["Issued", "Version"], "": ["2021-02-01", 2]}).to_excel(
            book, sheet_name="Notes", index=False
        )
        apart.to_excel(book, sheet_name="North", startrow=3, startcol=1, index=False)
    assert_same(evolve.check(tmp_path / "a.xlsx"))
    with pd.ExcelWriter(tmp_path / "a.xlsx", mode="a") as book:
        HOURLY.assign(load=HOURLY["load"] + 1).to_excel(book, sheet_name="South", index=False)
    with pytest.raises(evolve.InputError, match=r"North, South.*--sheet"):
        evolve.check(tmp_path / "a.xlsx")
    assert_same(evolve.check(tmp_path / "a.xlsx", sheet="north"))


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("shift_jis", "日時,予測値,実績(万kW)"),
        ("cp1251", "Дата,Прогноз,Потребление"),
        ("cp1252", "Date,Prévision,Consommation réalisée"),
        ("cp1250", "Czas,Prognoza,Obciążenie"),
    ],
)
def test_code_pages_and_a_forecast_before_the_actual(tmp_path, encoding, header):
    rows = HOURLY[["time", "temperature", "load"]].to_csv(index=False, header=False)
    (tmp_path / "a.csv").write_bytes(f"{header}\n{rows}".encode(encoding))
    assert_same(evolve.check(tmp_path / "a.csv"))
    assert_same(evolve.check(tmp_path / "a.csv", target=header.split(",")[2]))
    named = evolve.check(tmp_path / "a.csv", encoding=encoding)
    assert named.attrs["target"] == header.split(",")[2]
    with pytest.raises(evolve.InputError, match="--encoding"):
        evolve.check(tmp_path / "a.csv", target="other")


def test_stamps_at_the_end_on_request():
    assert_same(evolve.check(HOURLY.assign(time=HOURLY["time"] + HOUR), stamps="end"))


@pytest.mark.parametrize(("start", "kind"), [("2021-03-20", "filled"), ("2021-10-25", "doubles")])
@pytest.mark.parametrize("form", ["utc", "offsets", "wall", "periods"])
def test_clock_changes(start, kind, form):
    real = pd.Series(pd.date_range(start, periods=14 * 48, freq="30min", tz="Europe/London"))
    wall = real.dt.tz_localize(None)
    columns = {
        "utc": {"time": real.dt.tz_convert("UTC").dt.strftime("%Y-%m-%dT%H:%MZ")},
        "offsets": {"time": real.astype(str)},
        "wall": {"time": wall},
        "periods": {"date": wall.dt.date, "period": wall.groupby(wall.dt.date).cumcount() + 1},
    }[form]
    load = (
        1000.0
        + wall.dt.hour
        + np.where(wall.duplicated(False), np.where(wall.duplicated(), 9, -9), 0)
    )
    result = evolve.check(pd.DataFrame(columns | {"load": load}), timezone="Europe/London")
    assert list(result["time"]) == list(pd.date_range(start, wall.max(), freq="30min"))
    np.testing.assert_allclose(result["load"], 1000 + result["time"].dt.hour)
    assert {repair["kind"]: repair["count"] for repair in result.attrs["repairs"]} == {kind: 2}
