"""Flags that take NAME=VALUE."""

from collections.abc import Collection

from jaxdsge.errors import DSGEError


def pairs(flag: str, texts: Collection[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise DSGEError(f"{flag} takes NAME=VALUE, not '{text}'.")
        found.pop(name, None)  # the last one stands, in the last place
        found[name] = value
    return found


def numbers(flag: str, texts: Collection[str] | None) -> dict[str, float]:
    values = {}
    for name, text in pairs(flag, texts).items():
        try:
            values[name] = float(text)
        except ValueError:
            raise DSGEError(f"{flag} {name}={text}: the value must be a number with a decimal point, as 0.7.") from None
    return values
