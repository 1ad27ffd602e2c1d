"""What several of the library's models need. Users' copies of them import it by this name, so the name stays."""

from typing import Any

import jaxdsge as dsge


def check_choice(option: str, value: Any, *choices: str) -> None:
    if not isinstance(value, str) or value not in choices:
        raise dsge.ModelError(f"The option '{option}' is {', '.join(choices[:-1])} or {choices[-1]}, not {value!r}.")
