"""Official series from the cache or the services: when to ask again, and what to do if that fails."""

import warnings
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import pandas as pd

from jaxdsge.data.brazil import cache
from jaxdsge.data.brazil.cache import Entry
from jaxdsge.data.brazil.catalogue import ACTIVITY, IPCA, Key
from jaxdsge.data.tables.files import checksum
from jaxdsge.errors import DataError, DSGEWarning, listing

FRESH_FOR = timedelta(days=1)


def _fetch(keys: Sequence[Key], now: datetime) -> tuple[dict[Key, Entry], list[str]]:
    """The series that could be downloaded, and why the others could not."""
    from jaxdsge.data.brazil.services import by_service  # brings in the HTTP client

    entries, failures = {}, []
    for downloads in by_service(keys):
        try:
            # One failure ends a service's turn: every further series would wait through the same retries.
            for key, series, service in downloads:
                entries[key] = Entry(series, now, service)
                cache.store(key, entries[key])
        except DataError as error:
            failures.append(str(error))
    return entries, failures


def _origin(entries: dict[Key, Entry], stale: list[Key]) -> dict[str, Any]:
    downloads = [
        {
            "series": str(key),
            "service": entry.service,
            "retrieved": entry.retrieved.astimezone(UTC).isoformat(),
            "sha256": entry.sha256,
            "stale": key in stale,
        }
        for key, entry in entries.items()
    ]
    return {
        "source": "download",
        "vintage": min(entry.retrieved for entry in entries.values()).astimezone(UTC).date().isoformat(),
        "sha256": checksum("".join(entry.sha256 for entry in entries.values()).encode()),
        "downloads": downloads,
    }


def _warn_if_prices_stop(entries: dict[Key, Entry]) -> None:
    """Prices are published before activity, so if they end first, IBGE has gone on in another table."""
    ends = {key: entry.series.index[-1] for key, entry in entries.items()}
    if not (activities := [end for key, end in ends.items() if key.series in ACTIVITY]):
        return
    activity = min(activities)
    if short := [key for key, end in ends.items() if key.series == IPCA and end + 1 < activity]:
        warnings.warn(
            f"The IPCA of {listing(key.region for key in short)} ends in {min(ends[key] for key in short)}, though "
            f"activity runs to {activity}. IBGE may have closed its last table, as it does after each budget survey. "
            "Put the number of SIDRA's next table in JAXDSGE_IPCA_TABLES and use --refresh, or export it and use "
            "--from.",
            DSGEWarning,
            stacklevel=4,
        )


def download(keys: Sequence[Key], *, offline: bool, refresh: bool) -> tuple[dict[Key, pd.Series], dict[str, Any]]:
    """The series that `keys` name, and a record of where they came from."""
    now = datetime.now(UTC).replace(microsecond=0)
    cached = {} if refresh else {key: entry for key in keys if (entry := cache.load(key))}
    due = [key for key in keys if key not in cached or abs(now - cached[key].retrieved) > FRESH_FOR]
    fetched, failures = _fetch(due, now) if due and not offline else ({}, [])
    known = cached | fetched
    if absent := [str(key) for key in keys if key not in known]:
        if offline:
            raise DataError(
                f"The cache in {cache.folder()} lacks the {listing(absent)}. "
                "Run once without --offline, or name files with --from."
            )
        raise DataError(" ".join([*failures, "Try again later, or export the series by hand and use --from."]))
    entries = {key: known[key] for key in keys}
    if stale := [key for key in due if key not in fetched]:
        oldest = min(entries[key].retrieved for key in stale)
        message = f"Using a stale copy, from {oldest:%Y-%m-%d}, of the {listing(map(str, stale))}."
        warnings.warn(" ".join([*failures, message]), DSGEWarning, stacklevel=3)
    else:
        _warn_if_prices_stop(entries)
    return {key: entry.series for key, entry in entries.items()}, _origin(entries, stale)
