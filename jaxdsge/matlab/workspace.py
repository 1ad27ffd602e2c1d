"""Where variables live."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from jaxdsge.matlab.syntax import Definition
from jaxdsge.matlab.values import Unknown, Value


@dataclasses.dataclass
class Frame:
    """The workspace of one call of a function, or the base one that scripts share."""

    variables: dict[str, Value] = dataclasses.field(default_factory=dict)
    shared: dict[str, str] = dataclasses.field(default_factory=dict)  # the globals' keys, by their names here
    functions: Mapping[str, Definition] = dataclasses.field(default_factory=dict)  # those of the file that runs
    file: str = ""
    counts: tuple[int, int] = (0, 0)  # nargin and nargout
    doubt: Unknown | None = None  # a `load` that was not run, and may have set any name
    flag: str = ""  # the output that reports failure, if nonzero
    exits: list[Any] | None = None  # the returns under traced conditions; None where there can be none
    gated: dict[str, Any] = dataclasses.field(default_factory=dict)

    def copy(self) -> "Frame":
        return dataclasses.replace(self, variables=dict(self.variables), shared=dict(self.shared), gated={})


class Return(Exception):
    pass


class Break(Exception):
    pass


class Continue(Exception):
    pass
