"""Tables of observables: Brazil's official series, and the files that users bring. Pandas only."""

from jaxdsge.data.brazil.observables import observables
from jaxdsge.data.brazil.regions import regions
from jaxdsge.data.brazil.states import state_observables
from jaxdsge.data.brazil.structure import trade, traits
from jaxdsge.data.tables.frames import as_table
from jaxdsge.data.tables.preparation import Preparation, prepare
from jaxdsge.data.tables.reading import read_table

__all__ = [
    "Preparation",
    "as_table",
    "observables",
    "prepare",
    "read_table",
    "regions",
    "state_observables",
    "trade",
    "traits",
]
