"""The commands of a policy round, on simulated data."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxdsge as dsge
from jaxdsge.cli import main
from tests.toys import ar1_sample

MOD = """var y r; varexo e m; parameters rho; rho = 0.5;
model(linear); y = rho*y(-1) + e; r = 0.8*r(-1) + m; end;
shocks; var e; stderr 1; var m; stderr 1; end;
varobs y r;
estimated_params; rho, 0.5, beta_pdf, 0.5, 0.2; end;
"""
MEASURES = '[annual]\nvariable = "r"\nkind = "annual rate"\ndescription = "=<b>rate</b>"\n'
POINT = "forecast m.mod --data levels.csv --growth y --demean all --measures measures.toml"


@pytest.fixture
def table(tmp_path, monkeypatch):
    """The growth of y, and r, in their own units. The files hold y's level."""
    monkeypatch.chdir(tmp_path)
    own = pd.DataFrame({"y": 1 + ar1_sample(42, 0.5).y, "r": 3 + ar1_sample(42, 0.8, seed=1).y})
    levels = own.assign(y=100 * np.exp(own.y.cumsum() / 100))
    levels.iloc[-1, 0] = np.nan
    levels[:40].to_csv("levels.csv", index_label="date")
    levels.to_csv("newer.csv", index_label="date")
    Path("m.mod").write_text(MOD)
    Path("measures.toml").write_text(MEASURES)
    return own.assign(y=own.y.where(levels.y.diff().notna()))


@pytest.fixture
def cli(capsys):
    def run(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(line.split() if isinstance(line, str) else line)
        out, err = capsys.readouterr()
        assert stop.value.code == status, err
        return err if status else json.loads(out) if "--json" in line else out

    return run


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("hold.csv", "date,annual,y\n2010Q1,14.5,\n2010Q2,,\n2010Q3,15,\n"),
        ("hold.csv", "\ufeffTrimestre;Annual (% a.a.)\r\n3T10;15\r\n1T10;14,5\r\n"),
        ("hold.toml", 'paths.annual = { 2010Q1 = 14.5, "2010-09" = 15 }'),
        ("two.toml", "[hold]\npaths.r = [3.625, nan, 3.75]\n[other]\npaths.m = [1]"),
    ],
)
def test_a_scenario_as_people_write_it(cli, table, name, text):
    Path(name).write_text(text, encoding="utf-8")
    result, mean = cli(f"{POINT} --given {name} --using m --json"), table[:40].mean()
    assert result["dates"][:2] == ["2010Q1", "2010Q2"] and len(result["dates"]) == 8
    assert result["forecast"]["r"][:3] == pytest.approx([3.625, mean.r + 0.8 * (7.375 - 2 * mean.r) / 1.64, 3.75])
    assert result["forecast"]["y"][0] == pytest.approx(mean.y + 0.5 * (table.y.iloc[39] - mean.y))
    shock = 3.625 - result["baseline"]["forecast"]["r"][0]
    assert result["scenarios"]["hold"]["shocks"]["m"][0] == pytest.approx(shock)


@pytest.mark.slow
def test_without_dates_a_scenarios_rows_may_be_numbered(cli, table):
    table[1:40].to_csv("bare.csv", index=False)
    for text in ["period,r\n3,1\n", "period,r\n42,1\n", "r\nNA\nNA\n1\n"]:
        Path("hold.csv").write_text(text)
        result = cli("forecast m.mod --data bare.csv --given hold.csv --json")
        assert result["dates"][2] == 42 and result["forecast"]["r"][2] == pytest.approx(1)


def test_each_worksheet_is_a_scenario(cli, table):
    with pd.ExcelWriter("both.xlsx") as book:
        for name, rate in {"hawk": 14, "dove": 10}.items():
            pd.DataFrame({"date": ["2010Q1"], "annual": [rate]}).to_excel(book, sheet_name=name, index=False)
    scenarios = cli(f"{POINT} --given both.xlsx --json")["scenarios"]
    assert {name: own["forecast"]["r"][0] for name, own in scenarios.items()} == pytest.approx(
        {"hawk": 3.5, "dove": 2.5}
    )


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("", "--announced", "Give one with --given"),
        ("[a]\npaths.r = [1]\nanounced = true", "--given s.toml", "Did you mean 'announced'"),
        ("r = [1]", "--given s.toml", "A scenario is a table with a line such as"),
        ("[a]\npaths.r = [1]", "--given s.toml --given s.toml", "this name already"),
        ('[x]\nvariable = "r"\nkind = "yearly"', "--measures s.toml", "Unknown kind of measure"),
        ("", "--draws 10", "go with a run folder"),
    ],
)
def test_mistakes(cli, table, text, flags, message):
    Path("s.toml").write_text(text)
    assert message in cli(f"{POINT} {flags}", status=2)


@pytest.mark.slow
def test_the_briefing_and_its_spreadsheet_keep_text_as_text(cli, table):
    Path("s.toml").write_text('["<i>=1+1"]\npaths.annual = [40]')
    line = f"{POINT.replace('levels', 'newer')} --since levels.csv --given s.toml --out brief"
    assert "The data end in 2010Q1 for y; 2010Q2 for r." in cli(line)
    page, book = Path("brief/briefing.html").read_text(encoding="utf-8"), openpyxl.load_workbook("brief/briefing.xlsx")
    assert "<i>" not in page and "<b>rate" not in page and "standard deviations: m in 2010Q3" in page
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    years = pd.read_excel("brief/briefing.xlsx", "By year").set_index("case")
    assert years["line"].iloc[0] == "=<b>rate</b>"
    assert years.loc["baseline", "2009"] == pytest.approx(4 * table.r["2009Q4"])
    assert pd.read_excel("brief/briefing.xlsx", "Releases")["release"].tolist() == [
        "y, 2010Q1",
        "r, 2010Q1",
        "r, 2010Q2",
    ]
    assert "already holds briefing.html" in cli(line, status=2)


@pytest.mark.slow
def test_a_saved_run_takes_a_new_vintage_and_so_does_one_that_did_not_record_its_means(cli, table):
    cli(f"{POINT.replace('forecast', 'estimate')} --scale 2005Q1 --out run --no-report --starts 1")
    mean, rho = table[:40].mean(), dsge.load_run("run").summary()["mean"]
    assert rho.index.tolist() == ["rho", "scale_2005Q1"]
    result = cli("forecast run --data newer.csv --json")
    assert result["forecast"]["y"][0] == pytest.approx(mean.y + rho.rho * (table.y.iloc[40] - mean.y))
    assert result["measures"]["annual"][0] == pytest.approx(4 * table.r.iloc[41])
    assert list(result["news"]["y"]) == ["y, 2010Q1", "r, 2010Q1", "r, 2010Q2"]
    pd.read_csv("newer.csv")[39:].to_csv("latest.csv", index=False)
    assert cli("forecast run --data latest.csv --json")["forecast"] == result["forecast"]
    assert "--demean does not go with it" in cli("forecast run --data newer.csv --demean all", status=2)
    assert abs(cli("sensitivity run --power 0.9 --json")["shift"]["rho"]) < 0.2

    record = json.loads(Path("run/run.json").read_text())
    del record["data"]["origin"]["removed"]
    Path("run/run.json").write_text(json.dumps(record))
    alone = cli("forecast run --json")
    assert alone["measures"] == {} and "is not recorded" in alone["warnings"][0]
    assert cli("forecast run --data newer.csv --json")["forecast"]["y"] == pytest.approx(result["forecast"]["y"])
    assert "cover its whole sample" in cli("forecast run --data latest.csv", status=2)


@pytest.mark.slow
def test_the_other_commands(cli, table):
    data = "m.mod --data levels.csv --growth y --demean all --start 2000Q2"
    assert "The model was estimated on the data before 2009Q1" in cli(f"backtest {data} --first 2009Q1 --starts 1")
    Path("responses.csv").write_text("y to e,sd of y to e\n1,0.1\n0.7,0.1\n0.49,0.1\n")
    assert cli("match m.mod --responses responses.csv --json")["estimate"] == pytest.approx({"rho": 0.7}, abs=1e-5)
    assert "y with its lag 1" in cli(f"match {data}")
    assert list(cli(f"mode {data} --dsge-var 2 --json")["mode"]) == ["rho", "dsge_prior_weight"]
    assert len(cli(f"mode {data} --student-t e=5 --starts 1 --json")["mode"]) == 40
    table.assign(y=table.y.where(table.index.quarter == 4)).sub(table.mean()).to_csv("mixed.csv", index_label="date")
    mixed = ["forecast", "m.mod", "--data", "mixed.csv", "--aggregated", "y=annual mean", "--out", "brief", "--json"]
    assert [value is None for value in cli(mixed)["forecast"]["y"][:4]] == [True, True, True, False]
    assert cli(["check", *mixed[1:6], "--json"])["errors"] == []


@pytest.mark.slow
def test_brazils_known_selic_is_not_forecast(cli, shared):
    monthly = pd.read_csv(shared / "data" / "monthly.csv").query("region == 'BR'").pivot(index="date", columns="series")
    selic, ipca = monthly["value", "selic"], monthly["value", "ipca_mom"]
    result = cli(["forecast", "regional_nk", "--region", "SP", "--from", str(shared / "data"), "--json"])
    assert result["measures"]["selic"][result["dates"].index("2025Q1")] == pytest.approx(
        selic["2025-01":"2025-04"].mean(), abs=0.01
    )
    national = cli(["forecast", "regional_nk", "--region", "BR", "--from", str(shared / "data"), "--json"])
    assert list(national["measures"]) == ["selic", "inflation", "growth"]
    model, data = (
        dsge.load_model("regional_nk", regions=dsge.data.regions("SP").gdp_share),
        dsge.data.observables("SP", shared / "data"),
    )
    year = dsge.solve(model).outlook(data)["history"].sel(variable="inflation", past="2023Q4")
    assert year == pytest.approx(100 * (np.prod(1 + ipca["2023-01":"2024-01"] / 100) - 1))
