"""Made-up official series, and a loopback server that stands in for BCB and IBGE."""

import json
import re
import threading
import time
from collections import deque
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

import numpy as np
import pandas as pd
import pytest

from jaxdsge.data.brazil import client, services

SGS = {
    25394: ("ibcr_sa", "SP"),
    25399: ("ibcr_sa", "ES"),
    25384: ("ibcr_sa", "GO"),
    25405: ("ibcr_sa", "SC"),
    25403: ("ibcr_sa", "Sul"),
    25407: ("ibcr_sa", "Norte"),
    24364: ("ibcbr_sa", "BR"),
    4189: ("selic", "BR"),
}
LOCALITIES = {
    ("N1", "1"): "BR",
    ("N7", "3501"): "SP",
    ("N7", "3201"): "ES",
    ("N7", "4101"): "PR",
    ("N7", "4301"): "RS",
    ("N7", "1501"): "PA",
    ("N6", "1200401"): "AC",
    ("N6", "5208707"): "GO",
}
TABLES = {
    "655": ("199908", "200606"),
    "2938": ("200607", "201112"),
    "1419": ("201201", "201912"),
    "7060": ("202001", "999912"),
}


@pytest.fixture(autouse=True)
def no_live_services(monkeypatch, tmp_path):
    """Without the `server` fixture, a download has no address to go to."""
    for name in ("SGS", "IBGE", "FOCUS", "ACCOUNTS"):
        monkeypatch.setattr(services, f"{name}_URL", "nowhere")
        monkeypatch.delenv(f"JAXDSGE_{name}_URL", raising=False)
    monkeypatch.setenv("JAXDSGE_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def monthly():
    """Series by (name, region), from 2003 to May 2021."""
    rng = np.random.default_rng(0)
    months = pd.period_range("2003-01", "2021-05", freq="M")
    walks = {key: 100 * np.exp(rng.normal(0.002, 0.01, len(months)).cumsum()) for key in SGS.values()}
    walks["selic", "BR"] /= 10
    prices = {("ipca_mom", area): rng.normal(0.5, 0.3, len(months)) for area in LOCALITIES.values()}
    series = {key: pd.Series(values.round(2), months) for key, values in (walks | prices).items()}
    for area, first in (("ES", "2014-01"), ("AC", "2018-05")):
        series["ipca_mom", area] = series["ipca_mom", area][first:]
    return series


@pytest.fixture
def long_file(write):
    def long_file(series, name="monthly.csv"):
        lines = [f"{m}-01,{s},{r},{v}\n" for (s, r), values in series.items() for m, v in values.items()]
        return write("date,series,region,value\n" + "".join(lines), name)

    return long_file


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append(self.path)
        server.times.append(time.monotonic())
        fault = server.faults.popleft() if server.faults else None
        if fault == "hang":
            server.closing.wait(5)
        if fault in ("hang", "drop"):
            return
        status, body, headers = fault or (*self.reply(), {})
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    def reply(self):
        if (fixed := self.server.fixed.get(unquote(self.path))) is not None:
            return 200, fixed
        url = urlsplit(self.path)
        query = {name: values[0] for name, values in parse_qs(url.query).items()}
        if match := re.fullmatch(r"/sgs/bcdata\.sgs\.(\d+)/dados", url.path):
            series = self.server.series.get(SGS.get(int(match[1])))
            if series is None or query != {"formato": "json"}:
                return 200, b"<html>Requisicao invalida</html>"
            return 200, [{"data": m.strftime("01/%m/%Y"), "valor": str(v)} for m, v in series.items()]
        match = re.fullmatch(r"/ibge/(\d+)/periodos/(\d{6})-(\d{6})/variaveis/63", url.path)
        if not match or query["classificacao"] != "315[7169]":
            return 404, b""
        start, end = self.server.tables[match[1]]
        first, last = max(match[2], start), min(match[3], end)
        entries = []
        for level, codes in re.findall(r"(N\d)\[(.*?)\]", query["localidades"]):
            for code in codes.replace("all", "1").split(","):
                series = self.server.series["ipca_mom", LOCALITIES[level, code]]
                values = {m.strftime("%Y%m"): str(v) if v else "-" for m, v in series.items()}
                values = {month: value for month, value in values.items() if first <= month <= last}
                if not values:
                    return 500, b"no such locality in this table"
                entries.insert(0, {"localidade": {"id": code}, "serie": {first: "..."} | values})
        general = [{"id": "315", "categoria": {"7169": "Índice geral"}}]
        return 200, [{"id": "63", "resultados": [{"classificacoes": general, "series": entries}]}]

    def log_message(self, *args):
        pass


@pytest.fixture
def server(monkeypatch, monthly, no_live_services):
    """Serves `series`, and the replies in `fixed` by path.

    Each item put in `faults` spoils one request: (status, body, headers), or a word.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.series, server.faults, server.requests, server.times = monthly, deque(), [], []
        server.tables, server.fixed, server.closing = dict(TABLES), {}, threading.Event()
        for name in ("sgs", "ibge", "focus", "accounts"):
            monkeypatch.setenv(f"JAXDSGE_{name.upper()}_URL", f"http://127.0.0.1:{server.server_port}/{name}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(client, "PAUSE", 0.0)
        monkeypatch.setattr(client, "FIRST_WAIT", 0.001)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.closing.set()
        server.shutdown()
