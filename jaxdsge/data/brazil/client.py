"""Requests to services that are often slow, busy, or wrong about their own status."""

import json
import logging
import ssl
import time
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import httpx

from jaxdsge.data.tables.files import MAX_BYTES
from jaxdsge.data.tables.text import quoted
from jaxdsge.errors import DataError, DSGEWarning

log = logging.getLogger("jaxdsge")
T = TypeVar("T")

ATTEMPTS = 4
MOST_REDIRECTS = 5
TIMEOUT = 30.0  # seconds, for connecting and again for the reply
FIRST_WAIT = 1.0  # doubles with each attempt
LONGEST_WAIT = 60.0
PAUSE = 0.3  # SGS answers requests in quick succession with an error page
_OP_LEGACY_SERVER_CONNECT = 0x4  # the ssl module names it from Python 3.12


class _Transient(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, cause: str, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.wait = wait


class NotFound(DataError):
    """The service has nothing at that address."""


def _check_status(response: httpx.Response, body: bytes) -> None:
    if response.status_code == 200:
        return
    cause = f"status {response.status_code}"
    if response.status_code in (408, 429) or response.is_server_error:
        asked = response.headers.get("Retry-After", "")
        wait = float(asked) if asked.isdecimal() else 0.0
        if wait > LONGEST_WAIT:
            raise DataError(f"{cause}, with a request to wait {wait:.0f} seconds")
        raise _Transient(cause, wait)
    explanation = body[:200].decode(errors="replace")
    kind = NotFound if response.status_code == 404 else DataError
    raise kind(f"{cause}, {explanation!r}" if explanation.startswith("{") else cause)


def _body(response: httpx.Response) -> bytes:
    """The reply, unless it trickles in or never ends, which the client's own time-out would allow."""
    body, deadline = bytearray(), time.monotonic() + TIMEOUT
    for chunk in response.iter_bytes():
        body += chunk
        if len(body) > MAX_BYTES:
            raise DataError(f"a reply of over {MAX_BYTES // 10**6} MB")
        if time.monotonic() > deadline:
            raise httpx.ReadTimeout("")
    return bytes(body)


def _within(url: httpx.URL, domain: str) -> bool:
    return url.host == domain or url.host.endswith(f".{domain}")


def check_redirect(source: httpx.URL, target: httpx.URL, domain: str) -> None:
    if not _within(target, domain):
        raise DataError(f"a redirect to {quoted(target.host)}, which is outside {domain} and is not followed")
    if target.scheme not in ("https", source.scheme):
        raise DataError(f"a redirect from {source.scheme} to {quoted(target.scheme)}, which is not followed")


class Service:
    """`domain` is the institution's, within which it may redirect. A mirror elsewhere keeps to its own host.

    Its replies are JSON, unless it serves `files`.
    """

    def __init__(self, name: str, url: str, domain: str, files: bool = False) -> None:
        self.name, self.url, self.domain, self.files = name, url.rstrip("/"), domain, files
        self._tls = httpx.create_ssl_context()
        self._free_at = 0.0

    def _follow(self, path: str) -> tuple[httpx.Response, bytes]:
        """The client could follow redirects itself, but it would go anywhere."""
        url = httpx.URL(self.url + path)
        domain = self.domain if _within(url, self.domain) else url.host
        for _ in range(MOST_REDIRECTS + 1):
            with httpx.stream("GET", str(url), timeout=TIMEOUT, verify=self._tls) as response:
                if response.next_request is None:
                    return response, _body(response)
            check_redirect(url, response.next_request.url, domain)
            url = response.next_request.url
        raise DataError(f"over {MOST_REDIRECTS} redirects")

    def _request(self, path: str) -> Any:
        time.sleep(max(0.0, self._free_at - time.monotonic()))
        try:
            response, body = self._follow(path)
        except (httpx.InvalidURL, httpx.UnsupportedProtocol):
            raise DataError("its address is not a valid URL") from None
        except httpx.TimeoutException:
            raise _Transient(f"no reply within {TIMEOUT:g} seconds") from None
        except httpx.RequestError as error:
            if "UNSAFE_LEGACY_RENEGOTIATION_DISABLED" in str(error):
                self._allow_legacy_server()
            raise _Transient(f"the connection failed: {error}") from None
        finally:
            self._free_at = time.monotonic() + PAUSE
        _check_status(response, body)
        try:
            return body if self.files else json.loads(body)
        except (ValueError, RecursionError):
            raise _Transient("a web page or a broken reply in place of data") from None

    def _allow_legacy_server(self) -> None:
        """IBGE's server has lacked RFC 5746, which OpenSSL 3 demands. Renegotiation itself stays off."""
        self._tls.options |= ssl.Options(_OP_LEGACY_SERVER_CONNECT) | ssl.OP_NO_RENEGOTIATION
        message = f"{self.name} lacks secure TLS renegotiation. Connecting anyway, with its certificate checked."
        warnings.warn(message, DSGEWarning, stacklevel=2)

    def _attempt(self, path: str, parse: Callable[[Any], T]) -> T:
        reply = self._request(path)
        try:
            return parse(reply)
        except DataError as error:  # errors also come as JSON with status 200
            raise _Transient(str(error).rstrip(".")) from None

    def get(self, path: str, parse: Callable[[Any], T], what: str) -> T:
        log.info("Downloading %s from %s.", what, self.name)
        failure = f"Could not download {what} from {self.name}"
        for attempt in range(1, ATTEMPTS + 1):
            try:
                return self._attempt(path, parse)
            except DataError as error:
                raise type(error)(f"{failure}: {error}.") from None
            except _Transient as error:
                cause = str(error)
                if attempt < ATTEMPTS:
                    wait = max(error.wait, FIRST_WAIT * 2 ** (attempt - 1))
                    log.info("%s (%s). Trying again in %g s.", failure, cause, wait)
                    self._free_at = time.monotonic() + wait
        raise DataError(f"{failure} in {ATTEMPTS} attempts: {cause}.")
