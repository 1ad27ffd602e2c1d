"""Replies of IBGE's aggregates service, version 3."""

from functools import partial
from typing import Any

from jaxdsge.data.brazil import catalogue as c
from jaxdsge.data.brazil.catalogue import Key
from jaxdsge.data.brazil.regions import AREAS, BRAZIL
from jaxdsge.data.brazil.series import Found, at_own_frequency, to_series
from jaxdsge.data.tables.numbers import Cell, Column
from jaxdsge.errors import DataError

_REGIONS = {"1": BRAZIL} | {str(area.locality): state for state, area in AREAS.items()}
# By variable: the series, and the one classification and category that it may have.
_SERIES = {
    c.IPCA_VARIABLE: (c.IPCA, c.IPCA_CLASSIFICATION, c.IPCA_GENERAL_INDEX),
    c.GDP_VARIABLE: (c.GDP, c.GDP_CLASSIFICATION, c.GDP_TOTAL),
}


def without_marker(cell: Cell, dash: Cell = 0.0) -> Cell:
    """IBGE writes X for a suppressed value, and a dash for exactly zero."""
    return "" if cell in ("X", "x") else dash if cell == "-" else cell


def is_ibge_json(reply: Any) -> bool:
    return isinstance(reply, list) and any(isinstance(item, dict) and "resultados" in item for item in reply)


def _series_in(variable: dict[str, Any], result: dict[str, Any]) -> str | None:
    name, classification, total = _SERIES.get(str(variable["id"]), (None, "", ""))
    groups = result["classificacoes"] if name else []
    return name if all(str(g["id"]) == classification and list(g["categoria"]) == [total] for g in groups) else None


def _found(entry: dict[str, Any], series: str | None, name: str) -> Found:
    locality, values = entry["localidade"], entry["serie"]
    title = str(locality.get("nome", locality["id"]))
    region = _REGIONS.get(str(locality["id"]))
    places = [f"{name}, period {period}" for period in values]
    cells = [without_marker("" if value is None else str(value).strip()) for value in values.values()]
    columns = Column("period", list(values), places), Column(title, cells, places)
    key = Key(series, region) if series and region else None
    return Found(title, key, partial(at_own_frequency, key, *columns) if key else partial(to_series, *columns, None))


def read_ibge_json(reply: Any, name: str) -> list[Found]:
    try:
        return [
            _found(entry, _series_in(variable, result), name)
            for variable in reply
            for result in variable["resultados"]
            for entry in result["series"]
        ]
    except (KeyError, TypeError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else "a field is of the wrong kind"
        raise DataError(f"{name} is not laid out as IBGE's replies are: {cause}.") from None
