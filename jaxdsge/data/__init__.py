"""Tables of observables: Brazil's official series, and the files that users bring. Pandas only."""

from jaxdsge.data._brazil import regions
from jaxdsge.data._observables import observables
from jaxdsge.data._preparation import Preparation, prepare
from jaxdsge.data._tables import as_table, read_table

__all__ = ["Preparation", "as_table", "observables", "prepare", "read_table", "regions"]
