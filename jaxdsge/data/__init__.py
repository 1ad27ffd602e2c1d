"""Tables of observables: Brazil's official series, and the files that users bring. Pandas only."""

from jaxdsge.data.brazil.observables import observables
from jaxdsge.data.brazil.regions import regions
from jaxdsge.data.tables.frames import as_table
from jaxdsge.data.tables.preparation import Preparation, prepare
from jaxdsge.data.tables.reading import read_table

__all__ = ["Preparation", "as_table", "observables", "prepare", "read_table", "regions"]
