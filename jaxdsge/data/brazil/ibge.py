"""Replies of IBGE's aggregates service, version 3."""

from functools import partial
from typing import Any

from jaxdsge.data.brazil.catalogue import IPCA, IPCA_CLASSIFICATION, IPCA_GENERAL_INDEX, IPCA_VARIABLE, Key
from jaxdsge.data.brazil.regions import AREAS, BRAZIL
from jaxdsge.data.brazil.series import Found, to_series
from jaxdsge.data.tables.numbers import Cell, Column
from jaxdsge.errors import DataError

_REGIONS = {"1": BRAZIL} | {str(area.locality): state for state, area in AREAS.items()}


def without_marker(cell: Cell, dash: Cell = 0.0) -> Cell:
    """IBGE writes X for a suppressed value, and a dash for exactly zero."""
    return "" if cell in ("X", "x") else dash if cell == "-" else cell


def is_ibge_json(reply: Any) -> bool:
    return isinstance(reply, list) and any(isinstance(item, dict) and "resultados" in item for item in reply)


def _is_general_ipca(variable: dict[str, Any], result: dict[str, Any]) -> bool:
    return str(variable["id"]) == IPCA_VARIABLE and all(
        str(group["id"]) == IPCA_CLASSIFICATION and list(group["categoria"]) == [IPCA_GENERAL_INDEX]
        for group in result["classificacoes"]
    )


def _found(entry: dict[str, Any], is_ipca: bool, name: str) -> Found:
    locality, values = entry["localidade"], entry["serie"]
    title = str(locality.get("nome", locality["id"]))
    region = _REGIONS.get(str(locality["id"])) if is_ipca else None
    places = [f"{name}, period {period}" for period in values]
    cells = [without_marker("" if value is None else str(value).strip()) for value in values.values()]
    columns = Column("period", list(values), places), Column(title, cells, places)
    key = Key(IPCA, region) if region else None
    return Found(title, key, partial(to_series, *columns, "M" if key else None))


def read_ibge_json(reply: Any, name: str) -> list[Found]:
    try:
        return [
            _found(entry, _is_general_ipca(variable, result), name)
            for variable in reply
            for result in variable["resultados"]
            for entry in result["series"]
        ]
    except (KeyError, TypeError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else "a field is of the wrong kind"
        raise DataError(f"{name} is not laid out as IBGE's replies are: {cause}.") from None
