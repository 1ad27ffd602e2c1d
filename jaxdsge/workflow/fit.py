"""The result of an estimation as users hold it, to and from a run folder."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxdsge.errors import DSGEWarning
from jaxdsge.model.model import Model
from jaxdsge.runs.folder import claimed
from jaxdsge.runs.load import read_run
from jaxdsge.runs.run import Run, unthinned, write_run


class Fit(Run):
    """A posterior sample. Its analyses, such as `irf`, carry `chain` and `draw`. `estimate` makes it."""

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False, report: bool = True) -> None:
        """Write a run folder. One that holds files already is refused, unless `overwrite`.

        The draws come first, all of them even after `thin`. Leaving the `report` out saves its time;
        `jaxdsge report` can add it later.
        """
        whole = unthinned(self)
        with claimed(folder, overwrite) as path:
            write_run(whole, path)
            if report:
                try_report(whole, path)


def try_report(run: Run, path: Path) -> None:
    try:
        from jaxdsge.report import write_report  # late, since matplotlib takes a second to import

        write_report(run, path)
    except Exception as error:  # whatever broke, the caller must still get the estimates
        message = f"The run is saved in {path}, but its report failed: {error!r}. `jaxdsge report` tries again."
        warnings.warn(message, DSGEWarning, stacklevel=3)


def load_run(
    folder: str | os.PathLike[str],
    model: Model | str | os.PathLike[str] | None = None,
    *,
    priors: Mapping[str, Any] | None = None,
) -> Fit:
    """The `Fit` that a run folder holds, ready for any analysis.

    model: needed for your own Python model. Name its file, which must have the run's checksum, or pass the
        `Model`. The run's labels, parameter values and priors replace the model's.
    priors: by parameter, any numpyro priors that neither the record nor the model can supply.

    The log posterior at the run's mode is computed again, so a model that has changed is refused.
    """
    return read_run(Fit, folder, model, priors or {})
