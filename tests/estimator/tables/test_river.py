"""The `discharge` table, as an office keeps it and as the agencies give it."""

import io
from datetime import date, datetime

import pandas as pd
import pytest
import xlsxwriter

from estimator.tables.river import DISCHARGE
from firmware_bridge.errors import BadInput
from firmware_bridge.tables.options import TableOptions

SEASON = date(2025, 10, 1), date(2025, 11, 30)
SERVICE = (
    "\ufeff ID,Date,Parameter/Paramètre,Value/Valeur,Symbol/Symbole,Approval/Approbation\r\n"
    "08ZZ001,2025-10-02T06:55:00Z,47,10,,Provisional/Provisoire\r\n"
    "08ZZ001,2025-10-02T07:00:00Z,47,20,,Provisional/Provisoire\r\n"
    "08ZZ001,2025-10-02T07:05:00Z,47,22,,Provisional/Provisoire\r\n"
    "08ZZ001,2025-10-02T08:00:00Z,47,41,,Provisional/Provisoire\r\n"
    "08ZZ001,2025-10-02T08:00:00Z,46,1.25,,Provisional/Provisoire\r\n"
    "08ZZ001,2025-10-02T08:00:00Z,5,9.5,,Provisional/Provisoire\r\n"
    "08ZZ001,2025-10-02T08:00:00Z,1,17.5,,Provisional/Provisoire\r\n"
)
DAILY = """\ufeffReal-time data - subject to revision
Copyright Environment Canada(2025)

"Real-Time Hydrometric Data for MADE-UP CREEK (08ZZ001) [BC]"

08ZZ001,"MADE-UP CREEK"
Description of parameters:
6,"Discharge (daily mean values)",m³/s

Date (NST),Parameter ,Value (m³/s)
2025-10-01 00:00:00,6,31.6
2025-10-02 00:00:00,6,22.1
"""
FIVE_MINUTES = """Date (PST),Parameter ,Value (m3/s)
2025-10-01 22:55,47,10.5
2025-10-01 23:00,47,20.5
2025-10-02 00:00,47,30.5
"""
HISTORICAL = """Daily Discharge (m3/s) (PARAM = 1) and Daily Water Level (m) (PARAM = 2)
 ID,PARAM,Date,Value,SYM
08ZZ001,1,1961/01/01,62.9,E
08ZZ001,1,2025/10/01,58,
08ZZ001,1,2025/10/02,,
08ZZ001,2,2025/10/01,1.234,
"""
MONTHLY = "\n".join(
    [
        "STATION_NUMBER,YEAR,MONTH," + ",".join(f"FLOW{n},FLOW_SYMBOL{n}" for n in range(1, 32)),
        "08ZZ001,2025,10,10.300000190734863,E,,,0.0," + "," * 56,
        "08ZZ002,2025,10,99,,99,,99," + "," * 56,
        "",
    ]
)
DATAMART = """\ufeff ID,Date,Water Level / Niveau d'eau (m),Grade,Symbol / Symbole,QA/QC,\
Discharge / Débit (cms),Grade,Symbol / Symbole,QA/QC
08ZZ001,2025-10-01T22:00:00-08:00,1.204,,,1,3.51,,,1
08ZZ001,2025-10-01T23:00:00-08:00,1.25,,,1,,,,1
"""
COMMENTS = '# Provisional data, subject to revision, have no Director"s approval.\n#\n' * 40
RDB = f"""{COMMENTS}\
agency_cd\tsite_no\tdatetime\ttz_cd\t71_00065\t71_00065_cd\t72_00060\t72_00060_cd
5s\t15s\t20d\t6s\t14n\t10s\t14n\t10s
USGS\t01234567\t2025-10-01 23:45\tPDT\t10.00\tP\t1000\tP
USGS\t01234567\t2025-10-02 00:00\tPDT\t5.00\tP\tIce\tP
USGS\t01234567\t2025-10-03 00:00\tPDT\tEqp\tP\t\t
"""
RDB_OF_THREE_SITES = """# Data for the following 3 site(s) are contained in this file
agency_cd\tsite_no\tdatetime\t5_00060_00003\t5_00060_00003_cd
5s\t15s\t20d\t14n\t10s
USGS\t07654321\t2025-10-01\t7\tA
# Data provided for site 01234567
agency_cd\tsite_no\tdatetime\t1_00010_00001\t1_00010_00001_cd\t1_00010_00003\t1_00010_00003_cd\t\
2_00060_00003\t2_00060_00003_cd
5s\t15s\t20d\t14n\t10s\t14n\t10s\t14n\t10s
USGS\t01234567\t2025-10-01\t14.0\tA\t11.5\tA\t100\tA:e
agency_cd\tsite_no\tdatetime\t9_00045_00006\t9_00045_00006_cd
5s\t15s\t20d\t14n\t10s
USGS\t09999999\t2025-10-01\t0.2\tA
"""
USGS_CSV = """x,y,id,time_series_id,monitoring_location_id,parameter_code,statistic_id,time,value,\
unit_of_measure,approval_status,qualifier,last_modified
,,a1,q,USGS-01234567,00060,00011,2025-10-02 03:00:00+00:00,1000,ft^3/s,Approved,,2025-11-06
,,a2,t,USGS-01234567,00010,00003,2025-10-02,8.5,degC,Approved,,2025-11-06
,,a3,u,USGS-01234567,00010,00001,2025-10-02,12.5,degC,Approved,,2025-11-06
"""
FILES = {
    "service": (SERVICE, {"10-01": (10, None, None), "10-02": (31, 1.25, 9.5)}),
    "daily": (DAILY, {"10-01": (31.6, None, None), "10-02": (22.1, None, None)}),
    "five minutes": (FIVE_MINUTES, {"10-01": (10.5, None, None), "10-02": (25.5, None, None)}),
    "codes as numbers": (
        FIVE_MINUTES.replace(",47,", ",47.0,"),
        {"10-01": (10.5, None, None), "10-02": (25.5, None, None)},
    ),
    "historical": (HISTORICAL, {"01-01": (62.9, None, None), "10-01": (58, 1.234, None)}),
    "monthly": (MONTHLY, {"10-01": (10.3, None, None), "10-03": (0, None, None)}),
    "datamart": (DATAMART, {"10-01": (3.51, 1.204, None), "10-02": (None, 1.25, None)}),
    "rdb": (RDB, {"10-01": (28.3168, 3.048, None), "10-02": (None, 1.524, None)}),
    "rdb of three sites": (RDB_OF_THREE_SITES, {"10-01": (2.8317, None, 11.5)}),
    "usgs csv": (USGS_CSV, {"10-01": (28.3168, None, None), "10-02": (None, None, 8.5)}),
}


def read(content, **options):
    content = content if isinstance(content, bytes) else content.encode()
    stated = {"zone": "America/Vancouver", "season": SEASON} | options
    contents = DISCHARGE.whole(content, "river.csv", TableOptions(**stated))
    receipt = contents.receipt
    assert receipt.rows_read == receipt.rows_used + sum(receipt.set_aside.values())
    return DISCHARGE.records_of(contents), receipt


def by_day(rows):
    return {f"{row.date:%m-%d}": row[1:] for row in rows}


def codes(receipt):
    return [finding.code for finding in receipt.findings]


@pytest.mark.parametrize("name", FILES)
def test_an_agencys_file_gives_its_daily_means(name):
    text, expected = FILES[name]
    rows, receipt = read(text, gauge="USGS-01234567" if "USGS" in text else "08ZZ001")
    assert (by_day(rows), receipt.doubts) == (expected, [])
    assert ("units_converted" in codes(receipt)) == ("USGS" in text)


def test_every_row_is_accounted_for():
    rows = ["08ZZ001,2025-10-02T07:00:00Z,47,20,,", "08ZZ001,2025-10-02T09:00:00Z,5,99999,,"]
    rows += ["08ZZ001,2025-10-02T09:00:00Z,47,,,", "08ZZ002,2025-10-02T09:00:00Z,47,1,,"]
    rows += ["08ZZ001,2025-10-02T09:00:00Z,8,500,,", "08ZZ001,2025-10-01T08:00:00Z,6,12,,"]
    days, receipt = read(SERVICE + "\r\n".join([*rows, ""]), gauge="08ZZ001")
    assert by_day(days) == {"10-01": (12, None, None), "10-02": (31, 1.25, 9.5)}
    assert (receipt.rows_read, receipt.rows_used, receipt.totals) == (13, 6, {"days": 2})
    once = ("another parameter", "repeat", "impossible value", "no value", "another station")
    assert receipt.set_aside == dict.fromkeys(once, 1) | {"another series": 2}
    assert codes(receipt) == ["days_partly_gauged", "readings_left_out", "readings_left_out"]


def test_a_workbook_that_has_lost_the_leading_zeros_reads_the_same():
    with xlsxwriter.Workbook(
        content := io.BytesIO(), {"default_date_format": "yyyy-mm-dd"}
    ) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["site_no", "time", "tz_cd", "parameter_code", "value"])
        sheet.write_row(1, 0, [1234567, datetime(2025, 10, 2), "UTC", 60, 1000])
    rows, receipt = read(content.getvalue(), gauge="USGS-01234567")
    assert (by_day(rows), receipt.doubts) == ({"10-01": (28.3168, None, None)}, [])


def test_another_gauges_file_needs_attention():
    assert (
        "from 08ZZ001, but the study's gauge is 08ZZ002"
        in read(DAILY, gauge="08ZZ002")[1].doubts[0]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MONTHLY, "2 stations: 08ZZ001, 08ZZ002. Name one as the study's `gauge`"),
        (RDB_OF_THREE_SITES, "3 stations: USGS-01234567, USGS-07654321, USGS-09999999."),
        (DAILY.replace("22.1", "high"), "row 12: column 'Value (m³/s)': 'high' is not a number"),
        (DAILY + "2025-10-02,6,5\n", "row 13: the discharge of 2025-10-02 is also in row 12"),
        (SERVICE.replace("10-02T06", "10-32T06"), "row 2: column 'Date': '2025-10-32T06"),
        (SERVICE + ",2025-10-03T07:00:00Z,47,1,,\n", "row 9: the row names no station"),
        (SERVICE + "08ZZ001,2025-10-03T07:00:00Z,47,1", "row 9: the file stops after 4"),
        (RDB.replace("PDT", "XDT"), "row 83: the time zone 'XDT' is not known"),
        (USGS_CSV.replace("ft^3/s", "gal/min"), "row 2: column 'unit_of_measure': 'gal/min'"),
        (FIVE_MINUTES.replace("m3/s", "m"), "row 2: column 'Value (m)': 'm' is not a unit of disc"),
        ("YEAR,MONTH,FLOW30,FLOW31\n2025,11,4,5\n", "row 2: column 'FLOW31': year 2025, month 11"),
        ("date,discharge\n2025-10-01,-3\n", "row 2: column 'discharge': '-3' is not a discharge"),
    ],
)
def test_a_fault_is_named_with_its_row(text, message):
    with pytest.raises(BadInput) as caught:
        read(text)
    assert message in str(caught.value)


def test_the_studys_gauge_must_be_among_several_stations():
    with pytest.raises(BadInput, match="The study's gauge, 08ZZ009, is not among them"):
        read(MONTHLY, gauge="08ZZ009")


@pytest.mark.parametrize(
    ("text", "expected", "is_converted"),
    [
        ("date,discharge\n2025-10-01,1000\n2025-10-02,\n", (1000, None, None), False),
        ("ID,day,flow\n1,2025-10-01,0\n2,2025-10-02,NA\n", (0, None, None), False),
        ("date,discharge,level,temperature\n2025-10-01,,-0.2,0\n", (None, -0.2, 0), False),
        ("date,flow,stage,temperature\n2025-10-01,5,adult,52\n", (5, None, None), False),
        (
            "date,Flow (cfs),Stage (ft),Temperature (°F)\n2025-10-01,1000,10,50\n",
            (28.317, 3.048, 10),
            True,
        ),
        ("date,FlowCFS,stage.ft\n2025-10-01,1000,10\n", (28.317, 3.048, None), True),
        ("date,discharge,units\n2025-10-01,1000,cfs\n", (28.317, None, None), True),
    ],
)
def test_an_offices_table_is_converted_only_where_it_says_so(text, expected, is_converted):
    (row,), receipt = read(text)
    assert row[1:] == pytest.approx(expected, abs=0.001)
    assert ("units_converted" in codes(receipt)) == is_converted


def test_an_offices_table_that_looks_like_an_agencys_is_read_as_staff_said():
    rows, _ = read("date,parameter,value\n2025-10-01,Q,7\n", columns={"discharge": "value"})
    assert by_day(rows) == {"10-01": (7, None, None)}


@pytest.mark.parametrize(
    ("name", "gauge", "rows_read", "days", "first"),
    [
        ("wateroffice_service.csv", "", 288, 2, (date(2025, 10, 21), None, 3.536, None)),
        ("wateroffice_download_daily.csv", "", 150, 150, (date(2025, 2, 1), 31.6, None, None)),
        ("wateroffice_download_5min.csv", "", 2150, 8, (date(2020, 3, 16), 34.4928, None, None)),
        ("wateroffice_historical.csv", "", 21550, 21249, (date(1960, 1, 1), 62.9, None, None)),
        ("hydat_monthly.csv", "08HA001", 265, 4018, (date(2013, 1, 1), 11.5, None, None)),
    ],
)
def test_the_real_files_load_as_they_are(shared, name, gauge, rows_read, days, first):
    rows, receipt = read((shared / "gauges/data" / name).read_bytes(), gauge=gauge)
    assert (receipt.rows_read, len(rows), rows[0], receipt.doubts) == (rows_read, days, first, [])


def test_real_five_minute_readings_give_the_means_that_pandas_does(shared):
    path = shared / "gauges/data/wateroffice_download_5min.csv"
    frame = pd.read_csv(path, index_col=0, parse_dates=True).tz_localize("Etc/GMT+8")
    hours = frame["Value (m3/s)"].tz_convert("America/Vancouver").resample("h").mean()
    flows = [row.flow for row in read(path.read_bytes())[0]]
    assert flows == pytest.approx(list(hours.resample("D").mean()), abs=1e-4)
