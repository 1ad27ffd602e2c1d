import json
import ssl
from contextlib import nullcontext
from datetime import UTC, date, datetime, timedelta

import httpx
import numpy as np
import pandas as pd
import pytest

from jaxdsge.data import Preparation, observables
from jaxdsge.data.brazil import client
from jaxdsge.errors import DataError, DSGEWarning

HTML = (200, b"<?xml version='1.0'?><html>Error</html>", {"Content-Type": "text/html"})
DOWN = [(504, b"", {})] * 99
SP = ("ibcr_sa", "SP")


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "cache" / "series"


def edit(paths, **fields):
    for path in paths:
        path.write_text(json.dumps(json.loads(path.read_text()) | fields))


def age(cache):
    edit(cache.iterdir(), retrieved=(datetime.now(UTC) - timedelta(days=3)).isoformat())


@pytest.mark.parametrize("region", ["SP", "ES,GO,SC", "Norte,Sul"])
def test_download_equals_the_same_series_from_a_file(server, monthly, long_file, region):
    monthly["ipca_mom", "BR"]["2012-01"] = 0.0  # served as a dash, at a join between tables
    pd.testing.assert_frame_equal(observables(region), observables(region, long_file(monthly)))
    assert sum("/ibge/" in path for path in server.requests) == 4


def test_real_series_through_the_services(server, shared):
    rows = pd.read_csv(shared / "data/monthly.csv").groupby(["series", "region"])
    server.series = {key: pd.Series(g.value.to_numpy(), pd.PeriodIndex(g.date, freq="M")) for key, g in rows}
    with pytest.warns(DSGEWarning, match="ends in 2024-03"):  # the saved prices do
        pd.testing.assert_frame_equal(observables("SP"), observables("SP", shared / "data"))


def test_saved_replies(server, shared):
    from jaxdsge.data.brazil.catalogue import Key
    from jaxdsge.data.brazil.services import from_sgs

    server.faults.append((200, (shared / "data/samples/sgs_api_433.json").read_bytes(), {}))
    ((_, series, _),) = from_sgs([Key("ipca_mom")])
    assert series.sum() == pytest.approx(3080.56)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault",
    [HTML, (429, b"", {}), (504, b"", {}), (200, b'[{"data":"01/0', {}), (200, [], {})]
    + [(200, {"erro": {}}, {}), "drop", "hang"],
)
def test_a_passing_fault_is_retried(server, monkeypatch, fault):
    if fault == "hang":
        monkeypatch.setattr(client, "TIMEOUT", 1.0)
    server.faults.append(fault)
    assert observables("SP").shape == (69, 5)
    assert server.requests[0] == server.requests[1]


def test_retry_after_and_the_pause_are_kept(server, monkeypatch):
    monkeypatch.setattr(client, "PAUSE", 0.1)
    server.faults.append((429, b"", {"Retry-After": "1"}))
    observables("SP")
    assert server.times[1] - server.times[0] >= 1
    assert server.times[2] - server.times[1] >= 0.1


@pytest.mark.parametrize(
    ("fault", "attempts", "message"),
    [
        (HTML, 4, "in 4 attempts: a web page"),
        ((404, b"", {}), 1, "status 404"),
        ((406, {"message": "janela de 10 anos"}, {}), 1, "status 406.*janela de 10 anos"),
        ((429, b"", {"Retry-After": "3600"}), 1, "wait 3600 seconds"),
    ],
)
def test_a_lasting_fault_names_the_series(server, fault, attempts, message):
    server.faults.extend([fault] * attempts)
    with pytest.raises(DataError, match=rf"IBCR of SP \(SGS 25394\) from BCB.*{message}.*--from"):
        observables("SP")
    assert sum("/sgs/" in path for path in server.requests) == attempts


def test_a_redirect_on_the_same_host_is_followed(server):
    server.faults.append((301, b"", {"Location": "/sgs/bcdata.sgs.25399/dados?formato=json"}))  # from SP to ES
    np.testing.assert_array_equal(observables("SP").growth_obs_1, observables("ES").growth_obs_1)


def test_redirects_end(server):
    server.faults.extend([(302, b"", {"Location": "/sgs/again"})] * 6)
    with pytest.raises(DataError, match="over 5 redirects"):
        observables("SP")


@pytest.mark.parametrize(
    ("target", "refusal"),
    [
        ("https://new.bank.test/a", None),
        ("https://bank.test/a", None),
        ("https://otherbank.test/a", "outside bank.test"),
        ("https://bank.test.other.test/a", "outside bank.test"),
        ("http://api.bank.test/a", "from https to 'http'"),
    ],
)
def test_redirects_stay_within_the_services_domain(monkeypatch, target, refusal):
    asked = []

    def reply(request):
        asked.append(str(request.url))
        return httpx.Response(200, json=[1]) if asked[1:] else httpx.Response(308, headers={"Location": target})

    with httpx.Client(transport=httpx.MockTransport(reply)) as mock:
        monkeypatch.setattr(httpx, "stream", lambda method, url, **_: mock.stream(method, url))
        service = client.Service("the bank", "https://api.bank.test", "bank.test")
        with pytest.raises(DataError, match=refusal) if refusal else nullcontext():
            assert service.get("/a", list, "a series") == [1]
    assert asked[1:] == ([] if refusal else [target])


def test_the_last_ipca_table_may_end(server, monkeypatch):
    whole = observables("SP")
    server.tables |= {"7060": ("202001", "202006"), "9999": ("202007", "999912")}
    with pytest.warns(DSGEWarning, match="ends in 2020-06.*JAXDSGE_IPCA_TABLES"):
        assert str(observables("SP", refresh=True).index[-1]) == "2020Q2"
    monkeypatch.setenv("JAXDSGE_IPCA_TABLES", "9999")
    pd.testing.assert_frame_equal(observables("SP", refresh=True), whole)


def test_half_an_ipca_is_never_cached(server, cache):
    server.faults.extend([None] * 5 + [(200, [], {})] * 4)
    with pytest.raises(DataError, match=r"table 1419.*lacks the IPCA of SP"):
        observables("SP")
    assert not list(cache.glob("ipca*"))


def test_the_unfinished_month_is_dropped(server, monthly):
    now = pd.Period(date.today(), "M")
    monthly["selic", "BR"] = pd.Series(10.0, pd.period_range("2003-01", now))
    assert observables("SP").attrs["origin"]["series"]["Selic"][1] == str(now - 1)


def test_the_cache_serves_until_refreshed_and_is_replaced_whole(server, monthly, cache):
    first = observables("SP")
    monthly[SP] = (0.5 * monthly[SP])["2005-01":]  # rebased, and shorter
    server.requests.clear()
    for options in ({}, {"offline": True}):
        again = observables("SP", **options)
        pd.testing.assert_frame_equal(again, first)
        assert again.attrs == first.attrs
    assert not server.requests
    observables("SP", refresh=True)
    new = observables("SP", offline=True, preparation=Preparation(pandemic=False))
    assert list(new.growth_obs_1.isna()) == [True] * 5 + [False] * 64
    assert json.loads(json.dumps(new.attrs))["origin"]["sha256"] != first.attrs["origin"]["sha256"]
    assert len(list(cache.iterdir())) == 5


def test_stale_series_are_used_only_with_a_warning(server, cache):
    first = observables("SP")
    age(cache)
    with pytest.warns(DSGEWarning, match="stale copy"):
        observables("SP", offline=True)
    server.faults.extend(DOWN)
    with pytest.warns(DSGEWarning, match="status 504.*stale copy"):
        table = observables("SP")
    pd.testing.assert_frame_equal(table, first)
    assert all(item["stale"] for item in table.attrs["origin"]["downloads"])
    with pytest.raises(DataError, match="status 504"):
        observables("SP", refresh=True)
    server.faults.clear()
    assert not any(item["stale"] for item in observables("SP").attrs["origin"]["downloads"])


def test_offline_never_asks(server):
    with pytest.raises(DataError, match="lacks the IBCR of SP.*without --offline"):
        observables("SP", offline=True)
    with pytest.raises(DataError, match="cannot go with --offline"):
        observables("SP", offline=True, refresh=True)
    assert not server.requests


def test_damaged_or_foreign_cache_files_are_downloaded_again(server, cache):
    first = observables("SP")
    edit(cache.glob("selic*"), values={"2004-01": 1.0})
    edit(cache.glob("ibcbr*"), format_version=99)
    server.requests.clear()
    with pytest.warns(DSGEWarning, match="cached Selic is damaged"):
        pd.testing.assert_frame_equal(observables("SP"), first)
    assert len(server.requests) == 2


def test_an_unwritable_cache_costs_only_a_warning(server, write, monkeypatch):
    monkeypatch.setenv("JAXDSGE_CACHE", str(write("a file, not a folder")))
    with pytest.warns(DSGEWarning, match="Cannot write to the cache"):
        assert len(observables("SP")) == 69


def test_a_server_without_secure_renegotiation(server, monkeypatch):
    stream, contexts = httpx.stream, []

    def strict_openssl(method, url, verify, **options):
        if "/ibge/" in url:
            contexts.append(verify)
            if not verify.options & 0x4:
                raise httpx.ConnectError("[SSL: UNSAFE_LEGACY_RENEGOTIATION_DISABLED]")
        return stream(method, url, verify=verify, **options)

    monkeypatch.setattr(httpx, "stream", strict_openssl)
    with pytest.warns(DSGEWarning, match="IBGE lacks secure TLS renegotiation"):
        assert len(observables("SP")) == 69
    assert contexts[-1].verify_mode == ssl.CERT_REQUIRED


def test_a_bad_address():
    with pytest.raises(DataError, match="not a valid URL"):
        observables("SP")
