"""The series of `brazil_states`, all made up, from long tables, from each service's exports and from the server."""

import io
import json
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxdsge as dsge
from jaxdsge.cli import vintages
from jaxdsge.cli.options import SeriesOptions
from jaxdsge.data import Preparation, regions, state_observables, trade, traits
from jaxdsge.data.brazil.catalogue import Key
from jaxdsge.data.brazil.sources import find_series
from jaxdsge.errors import DataError, DSGEWarning

CODES = {"reer": 11752, "brl_usd": 3698, "icbr": 27574, "inflation_target": 13521}
FOCUS = (
    "/focus/ExpectativasMercadoInflacao12Meses?$filter=Indicador eq 'IPCA' and Suavizada eq 'S' and baseCalculo eq 0"
    "&$top=20000&$format=json&$select=Indicador,Data,Suavizada,Mediana,baseCalculo"
)
VOLUME = "Série encadeada do índice de volume trimestral com ajuste sazonal (Base: média 1995 = 100)"
TITLE = "Tabela 3 - Série encadeada do volume do Produto Interno Bruto, segundo Brasil e Unidades da Federação"
RAW = Preparation(demean=False, seasonal=False)


@pytest.fixture
def extra():
    rng = np.random.default_rng(1)

    def walk(first, last, frequency, start=100):
        dates = pd.period_range(first, last, freq=frequency)
        return pd.Series((start * np.exp(rng.normal(0.004, 0.02, len(dates)).cumsum())).round(2), dates)

    series = {(name, "BR"): walk("2003-01", "2021-05", "M") for name in ("reer", "brl_usd", "icbr")}
    series["focus_ipca_12m", "BR"] = walk("2003-01", "2021-05", "M", 4)
    series["inflation_target", "BR"] = walk("2003", "2024", "Y", 4)
    series["gdp_sa", "BR"] = walk("2003Q1", "2021Q1", "Q")
    return series | {("gdp_volume", state): walk("2002", "2019", "Y") for state in ("AC", "SP")}


@pytest.fixture
def files(monthly, extra, long_file):
    by_first_month = {key: own.set_axis(own.index.asfreq("M", "start")) for key, own in extra.items()}
    return [long_file(monthly), long_file(by_first_month, "extra.csv")]


def survey(means):
    """Two days that straddle each month's mean, among other indicators, and a last month that is unfinished."""
    days = [(f"{m}-{day}", mean + step) for m, mean in means.items() for day, step in (("02", -0.5), ("27", 0.5))]
    kinds = [("IPCA", "S", 0, 0), ("IPCA", "N", 0, 1), ("IPCA", "S", 1, 2), ("IGP-M", "S", 0, 3)]
    return [
        {"Indicador": name, "Data": day, "Suavizada": smoothed, "Mediana": round(value + more, 2), "baseCalculo": base}
        for day, value in [*days, (f"{means.index[-1] + 1}-03", 9.0)]
        for name, smoothed, base, more in kinds
    ]


def archive(extra, title=TITLE):
    book, states = openpyxl.Workbook(), {"  Acre": "AC", "  São Paulo": "SP"}
    rows = [[title], [], ["Unidades da Federação"], [None, *extra["gdp_volume", "AC"].index.year]]
    for row in [*rows, *([name, *extra["gdp_volume", code]] for name, code in states.items()), ["Fonte: IBGE."]]:
        book.active.append(row)
    book.save(workbook := io.BytesIO())
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as members:
        members.writestr("tab01.xls", b"the same at current prices")
        members.writestr("tab03.xls", workbook.getvalue())
    return packed.getvalue()


def only(content, name):
    content = content if isinstance(content, bytes) else content.encode()
    return {found.key: found.read() for found in find_series(content, name) if found.key}


def test_each_column_follows_its_formula(files, monthly, extra):
    table = state_observables("SP,AC", files, prices=True, preparation=RAW)
    series = {
        (name if region == "BR" else f"{name} {region}"): own for (name, region), own in (monthly | extra).items()
    }

    def growth(own):
        return 100 * np.log(own["2019-10":"2019-12"].mean() / own["2019-07":"2019-09"].mean())

    def rate(name, first="2019-10"):
        return 100 * np.log1p(series[name][first:"2019-12"] / 100)

    expected = {
        "gdp_obs": 100 * np.log(series["gdp_sa"]["2019Q4"] / series["gdp_sa"]["2019Q3"]),
        "ipca_obs": rate("ipca_mom").sum(),
        "selic_obs": rate("selic").mean(),
        "focus_obs": rate("focus_ipca_12m").mean(),
        "target_obs": 100 * np.log1p(series["inflation_target"]["2019"] / 100),
        "reer_obs": growth(series["reer"]),
        "commodities_obs": growth(series["icbr"] / series["brl_usd"]),
        "growth_obs_SP": growth(series["ibcr_sa SP"]),
        "growth_obs_AC": 100 * np.log(series["gdp_volume AC"]["2019"] / series["gdp_volume AC"]["2018"]),
        **{
            f"prices_obs_{s}": (rate(f"ipca_mom {s}", "2019-01") - rate("ipca_mom", "2019-01")).sum()
            for s in ("SP", "AC")
        },
    }
    assert table.loc["2019Q4"].to_dict() == pytest.approx(expected)
    # Annual GDP ends earlier, and does not cut the sample. Acre's prices begin in the middle of 2018.
    assert (str(table.index[0]), str(table.index[-1])) == ("2004Q1", "2021Q1")
    assert table[["growth_obs_AC", "prices_obs_AC"]].count().tolist() == [16, 2]


def test_three_series_keep_their_means_and_a_state_can_be_made_annual(files):
    table = state_observables("SP,AC", files, annual="São Paulo")
    assert table.columns[table.mean().abs() > 1e-9].tolist() == ["gdp_obs", "selic_obs", "focus_obs"]
    assert set(table["growth_obs_SP"].dropna().index.quarter) == {4}
    with pytest.raises(DataError, match="`annual` takes states, and Sul is not one"):
        state_observables("Sul", files, annual="Sul")


def test_a_download_equals_the_files_and_is_cached(server, files, extra):
    year = date.today().year
    for name, code in CODES.items():
        records = [{"data": f"{d.start_time:%d/%m/%Y}", "valor": str(v)} for d, v in extra[name, "BR"].items()]
        server.fixed[f"/sgs/bcdata.sgs.{code}/dados?formato=json"] = records
    values = {f"{quarter.year}0{quarter.quarter}": str(v) for quarter, v in extra["gdp_sa", "BR"].items()}
    total = [{"id": "11255", "categoria": {"90707": "PIB a preços de mercado"}}]
    results = [{"classificacoes": total, "series": [{"localidade": {"id": "1"}, "serie": values}]}]
    gdp = f"/ibge/1621/periodos/199601-{year}04/variaveis/584?localidades=N1[all]&classificacao=11255[90707]"
    server.fixed |= {
        gdp: [{"id": "584", "resultados": results}],
        FOCUS: {"value": survey(extra["focus_ipca_12m", "BR"])},
    }
    with pytest.raises(DataError, match=f"Contas Regionais of {year - 4} from IBGE: status 404"):
        state_observables("SP,AC")
    server.fixed[f"/accounts/{year - 3}/xls/Especiais_2002_{year - 3}_xls.zip"] = archive(extra)
    for offline in (False, True):
        pd.testing.assert_frame_equal(state_observables("SP,AC", offline=offline), state_observables("SP,AC", files))


def test_the_survey_is_read_only_if_it_says_that_it_is_of_twelve_months(extra):
    means = extra["focus_ipca_12m", "BR"][:3]
    text = pd.DataFrame(survey(means)).astype({"baseCalculo": float}).to_csv(index=False, decimal=",")
    assert_allclose(only(text, "Expectativas Inflação 12 meses.csv")[Key("focus_ipca_12m")], means)
    assert not only(text, "Inflacao24Meses.csv")
    reply = {
        "@odata.context": "https://example.org/$metadata#ExpectativasMercadoInflacao24Meses",
        "value": survey(means),
    }
    assert not only(json.dumps(reply), "12m.json")


def test_the_regional_accounts_are_known_by_their_title(extra):
    assert only(archive(extra), "Especiais.zip")[Key("gdp_volume", "SP")].equals(extra["gdp_volume", "SP"])
    assert not only(archive(extra, "Tabela 1 - PIB (valores correntes), Unidades da Federação"), "Especiais.zip")
    with pytest.raises(DataError, match="line 3: a value has no year above it"):
        only(f'"{TITLE}"\n,2002.0,2003.0,2004.0\nAcre,100,102,1,115,8\n', "tab03.csv")


def test_sidra_gives_gdp_only_if_it_is_adjusted_and_whole():
    text = (
        f'"Tabela 1621 - {VOLUME}"\n"Variável - {VOLUME} (Número-índice)"\n"Brasil"\n'
        '"Trimestre";"Setores e subsetores"\n"Trimestre";"Agropecuária - total";"PIB a preços de mercado"\n'
        '"4º trimestre 2019";"231,5";"171,25"\n"1º trimestre 2020";"233,0";"167,5"\n"Fonte: IBGE"\n'
    )
    assert only(text, "tabela1621.csv")[Key("gdp_sa")].rename(str).to_dict() == {"2019Q4": 171.25, "2020Q1": 167.5}
    assert not only(text.replace(" com ajuste sazonal", "").replace("1621", "1620"), "tabela1620.csv")


def test_the_target_is_one_number_a_year():
    export = only("Data;13521 - Meta para a inflação - %\n2018;4,50\n2019;4,25\nFonte;BCB\n", "sgs.csv")
    assert export[Key("inflation_target")].rename(str).to_dict() == {"2018": 4.5, "2019": 4.25}
    with pytest.raises(DataError, match="inflation target has several values in 2019"):
        only("date,series,region,value\n2019-01,inflation_target,BR,4\n2019-02,inflation_target,BR,5\n", "long.csv")


def test_a_subfolder_gives_only_what_the_folder_lacks(files, monthly, long_file, tmp_path):
    expected = state_observables("SP,AC", files)
    (inner := tmp_path / "inner").mkdir()
    files[1].rename(inner / "extra.csv")
    long_file({("ibcr_sa", "SP"): 2 * monthly["ibcr_sa", "SP"]}, "other.csv").rename(inner / "other_vintage.csv")
    pd.testing.assert_frame_equal(state_observables("SP,AC", tmp_path), expected)
    with pytest.raises(DataError, match=r"lack the annual GDP of MT \(special table 3"):
        state_observables("MT", tmp_path)


def test_a_year_that_is_absent_leaves_two_growth_rates_missing(files):
    files[1].write_text("".join(line for line in files[1].open() if not line.startswith("2010-01-01,gdp_volume,AC")))
    with pytest.warns(DSGEWarning, match="annual GDP of AC has no value for 2010"):
        assert state_observables("AC", files)["growth_obs_AC"].count() == 14


@pytest.mark.parametrize("names", ["all", "SP,Sul", "BR"])
def test_regions_add_up_to_brazil(names):
    """Against Ipea's and IBGE's totals: R$ 11,027 billion of sales, and manufacturing's 12% of value added."""
    assert trade(names).sum(axis=None) == pytest.approx(11_027_000, rel=1e-4)
    assert regions(names).gdp_share @ traits(names).manufacturing == pytest.approx(0.12, abs=0.003)
    assert_allclose(regions(names).gdp_share @ traits(names, standardised=True), 0, atol=1e-5)


def test_rows_sell_and_columns_buy():
    assert (trade().loc["AC", "RO"], trade().loc["RO", "AC"]) == (99, 431)


@pytest.mark.slow
def test_a_model_that_takes_annual_growth_for_a_quarters_is_warned(files):
    model = dsge.Model(
        lambda x, e, p: [x.growth_obs_SP - p.rho * x(-1).growth_obs_SP - e.u],
        variables="growth_obs_SP",
        shocks={"u": 2.0},
        parameters={"rho": 0.3},
        priors={"rho": dsge.Beta(0.3, 0.1)},
        observables="growth_obs_SP",
    )
    data = state_observables("SP", files, annual="SP")
    told = model.replace(filtering=dsge.Filtering(aggregated={"growth_obs_SP": "annual growth"}))
    found = [" ".join(dsge.check(own, data, quick=True).warnings) for own in (model, told)]
    assert ["holds growth_obs_SP at a lower frequency" in text for text in found] == [True, False]


def test_a_forecast_reads_a_new_vintage_of_the_same_series(files):
    origin = state_observables("SP,AC", files, annual="SP", prices=True).attrs["origin"]
    expected = state_observables("SP,AC", files, annual="SP", prices=True, preparation=RAW)
    pd.testing.assert_frame_equal(vintages._official(origin, SeriesOptions(files)), expected)
