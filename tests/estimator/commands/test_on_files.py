import json
import subprocess
import sys

import pandas as pd
import pytest
import xlsxwriter
from click.testing import CliRunner

from estimator.commands import petersen, sonar
from fishway.cli import Program
from tests.support import paths
from tests.support.samples import CATCH, STOCKS

EXAMPLES = paths.EXAMPLES / "lower-fraser-2021"
COMMANDS = Program(commands=[petersen.petersen, sonar.sonar, petersen.distant])
BARE = "20,5,75\n5,20,75\n100,175,0\n"
TABLE = (EXAMPLES / "distant.csv").read_text()


def run(*arguments):
    return CliRunner().invoke(COMMANDS, list(map(str, arguments)), catch_exceptions=False)


def result_of(*arguments):
    outcome = run(*arguments, "--json")
    assert (outcome.exit_code, outcome.stderr) == (0, "")
    return json.loads(outcome.stdout)


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "input.csv"
        path.write_bytes(text.encode(encoding))
        return path

    return save


def test_the_example_matrix():
    result = result_of("petersen", EXAMPLES / "matrix.csv")
    assert (round(result["estimate"]), round(result["se"])) == (289_848, 42_518)
    text = run("petersen", EXAMPLES / "matrix.csv").stdout
    assert all(part in text for part in ("289,848", "289,985", "Lillooet", "boundary fit"))
    assert all(part in text for part in ("AIC", "Equal proportions", "Unpooled (used)", "298,099"))


def test_the_example_table():
    options = ["--cells", "normal", "--cell-cv", "0.2", "--draws", "50", "--seed", "0"]
    result = result_of("distant", EXAMPLES / "distant.csv", *options)
    assert round(result["estimate"]) == 289_848
    assert {"draws": 50, "seed": 0, "cell_cv": 0.2}.items() <= result["inputs"].items()
    assert "289,848" in run("distant", EXAMPLES / "distant.csv", "--draws", 50).stdout


def test_a_catch_file_beside_the_stock_table(saved, tmp_path):
    (catch := tmp_path / "catch.csv").write_text(CATCH)
    options = ["--catch", catch, "--leave-out", "Interior", "--start", "2026-09-01", "--draws", 9]
    result = result_of("distant", saved(STOCKS), *options)
    assert result["estimate"] == pytest.approx(20_000)
    assert result["escapement"]["estimate"] == pytest.approx(18_350)
    table = pd.DataFrame(result["inputs"]["table"]).to_csv(index=False)
    assert result_of("distant", saved(table), "--draws", 9)["escapement"] == result["escapement"]
    assert "periods come from the catch" in run("distant", saved(TABLE), *options).stderr
    catch.write_text(CATCH.replace("yes", "maybe", 1))
    assert "catch.csv, row 3" in run("distant", saved(STOCKS), *options).stderr


def test_the_example_labels_match_the_reference(shared):
    case = json.loads((shared / "petersen/bootstrap_case.json").read_text())["scenarios"]["lfc2021"]
    keys = ("stocks", "escapement", "escapement_se", "recaptures")
    for stock, escapement, se, catch in zip(*(case[key] for key in keys), strict=True):
        cells = ",".join(f"{cell:g}" for cell in catch)
        assert f"{stock},{escapement},{se},0,0,false,{cells}\n" in TABLE
        assert f"{stock},{cells},{escapement}\n" in (EXAMPLES / "matrix.csv").read_text()


@pytest.mark.parametrize(
    "text",
    [
        BARE,
        "20,5,75\n5,20,75\n100,175\n",
        "\ufeff20;5;75,0\r\n5;20;75\r\n100;175;NA\r\n;;\r\n",
        " 20   5 75\n  5  20 75\n100 175  0\n",
        "a,20,5,75\nb,5,20,75\nu,100,175,\n",
        "early,late,unseen\n" + BARE,
        "0,1,2,3\n20,5,0,75\n5,20,0,75\n100,175,0,0\n",
        "Coho 2021\n\nweek,41,42,not seen\n40,20,5,75\n41,5,20,75\nunmarked,100,175,\n",
        "week,a,b,z\n40,20,5,75\n41,5,20,75\n,100,175,\n",
        '"","V1","V2","V3"\n"1",20,5,75\n"2",5,20,75\n"3",100,175,0\n',
        ",0,1,2\n0,20,5,75\n1,5,20,75\n2,100,175,0\n",
        ",20,5,75\n,5,20,75\n,100,175,0\n",
    ],
)
def test_a_matrix_as_people_save_it(saved, text):
    assert result_of("petersen", saved(text))["estimate"] == pytest.approx(1300)


def test_a_matrix_in_a_workbook(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "matrix.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        rows = [["", "x", "y", "z"], ["a", 20, 5, 75], ["b", 5, 20, 75], ["u", 100, 175]]
        for number, row in enumerate(rows, 2):
            sheet.write_row(number, 1, row)
    result = result_of("petersen", tmp_path / "matrix.xlsx")
    assert result["estimate"] == pytest.approx(1300)
    assert [stratum["name"] for stratum in result["strata"]] == ["a", "b"]


def test_pooling_options(saved):
    pooled = result_of("petersen", saved(BARE), "--row-pool", "a, a", "--logical")
    assert (pooled["estimate"], len(pooled["strata"])) == (pytest.approx(1300), 2)
    assert result_of("petersen", EXAMPLES / "matrix.csv", "--auto")["fallback"]
    assert result_of("petersen", saved(BARE), "--spas-auto")["row_pool"] == [1, 1]
    assert run("petersen", saved(BARE), "--auto", "--row-pool", "1,1").exit_code == 2


def test_a_table_as_a_european_spreadsheet_saves_it(saved):
    text = TABLE.replace(",", ";").replace("false", "No").replace("escapement_se", "Escapement SE")
    resaved = result_of("distant", saved(text, "utf-16"), "--draws", 20)
    clean = result_of("distant", EXAMPLES / "distant.csv", "--draws", 20)
    assert resaved.pop("receipts")[0]["totals"] == clean.pop("receipts")[0]["totals"]
    assert resaved == clean


def test_sonar_with_the_period_given(saved):
    rows = [
        f"03/10/2021 {hour:02}:00,{'' if hour == 3 else '4'},{'' if hour == 3 else '1'}"
        for hour in range(8)
    ]
    arguments = ["sonar", saved("\n".join(["start,up,down", *rows])), "--minutes", 20]
    result = result_of(*arguments, "--date-order", "dmy")
    assert result["estimate"] == pytest.approx(8 * 9)
    assert result["daily"][0]["date"] == "2021-10-03"
    assert "2021-03-10" in run(*arguments, "--date-order", "mdy").stdout


def test_a_real_sonar_season(shared):
    result = result_of("sonar", shared / "sonar/data/newhalen_2021_10min.xlsx", "--minutes", 10)
    counted = [result["inputs"][key] for key in ("reviewed_files", "up", "down")]
    assert counted == [2197, 206_169, 9084]
    assert 206_169 - 9084 < result["lower"] < result["estimate"] < result["upper"]


@pytest.mark.parametrize(
    ("command", "text", "message"),
    [
        ("petersen", BARE.replace("20,5", "2o,5"), "row 1: column 1"),
        ("petersen", BARE.replace("20,5,75", "20,5,7s"), "row 1: column 3"),
        ("petersen", BARE.replace("20,5", ",5"), "row 1: column 1"),
        ("petersen", BARE.replace("5,20", "5,-20"), "row 2: column 2"),
        ("petersen", BARE.replace("5,20", "0,0"), "row 2 has no recaptures"),
        ("petersen", "a,b,total\n" + BARE, "remove 'total'"),
        ("petersen", "just words\n", "needs rows"),
        ("petersen", "", "empty"),
        ("distant", TABLE.replace("403", ""), "row 3: column 'escapement_se'"),
        ("distant", TABLE.replace("Nicomen", ""), "row 4"),
        ("distant", TABLE.replace(",peak,", ",,"), "no name"),
        ("distant", TABLE.replace("late", "Total"), "remove 'Total'"),
        ("distant", TABLE[: TABLE.index("unmarked")], "a last row 'unmarked'"),
        ("distant", TABLE.splitlines()[0], "a row for each stock"),
        ("sonar", "start,minutes,stratum,up,down\n2021-10-17 00:00,10,all,,\n", "reviewed"),
    ],
)
def test_bad_input_gets_one_message_naming_the_file(saved, command, text, message):
    outcome = run(command, saved(text), "--json")
    assert (outcome.exit_code, outcome.stdout) == (1, "")
    (line,) = outcome.stderr.splitlines()
    assert "input.csv" in line
    assert message in line


def test_importing_the_commands_loads_no_scientific_package():
    code = "import sys, estimator.cli; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
