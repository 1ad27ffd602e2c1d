"""A user's TOML file, with advice for the usual slips."""

import re
import tomllib
from pathlib import Path
from typing import Any

from jaxdsge.errors import DSGEError
from jaxdsge.user_files import decode, read_limited, user_path

_LARGEST = 200_000  # bytes
_MOST_DOTS = 250  # tomllib's time and memory grow as the square of a dotted key's length
_SLIPS = {
    "\xa0": " Replace the no-break space, as pasted text has, with a plain one.",
    "[“”‘’]": " Use straight quotation marks.",
    r'".*\\': " Write a path with / or within 'single quotes'.",
    r"\d,\d": " Write numbers with a decimal point and no thousands separator.",
    r"=\s*(True|False|TRUE|FALSE)": " Write true and false in lower case.",
    r"=\s*\d*[A-Za-z][^\"']*$": " Put text in quotes.",
}


def read_toml(path: Path) -> tuple[dict[str, Any], bytes]:
    """Its tables, and its bytes."""
    content = read_limited(user_path(path), _LARGEST, DSGEError)
    text = re.sub(r"\r\n?", "\n", decode(content))
    if any(line.count(".") > _MOST_DOTS for line in text.split("\n")):
        raise DSGEError(f"{path} has a line with over {_MOST_DOTS} dots. Split it.")
    try:
        return tomllib.loads(text), content
    except (ValueError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else text.strip().rpartition("\n")[2]
        advice = next((advice for pattern, advice in _SLIPS.items() if re.search(pattern, line)), "")
        raise DSGEError(f"{path} is not valid TOML: {error}.{advice}\n  {line[:160]}") from None
