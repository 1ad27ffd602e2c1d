"""Draws, sampler statistics and data as ArviZ lays them out."""

import numpy as np
import xarray as xr

from jaxdsge.analysis.dates import as_dates, date_labels
from jaxdsge.analysis.labels import from_dataset, to_dataset
from jaxdsge.infer.nuts.mixture import Mixture
from jaxdsge.likelihood.calendar import with_calendar
from jaxdsge.likelihood.latent import LATENT
from jaxdsge.likelihood.observations import Observations
from jaxdsge.model.layout import Layout
from jaxdsge.model.structure import Structure
from jaxdsge.priors.joint import JointPrior
from jaxdsge.runs.record import DataRecord


def groups(prior: JointPrior, variables: Layout, mixture: Mixture, data: Observations) -> xr.DataTree:
    draws = mixture.draws
    coords = dict(zip(("chain", "draw"), map(np.arange, draws.potential.shape), strict=True))
    statistics = {
        "lp": -draws.potential,
        "energy": draws.energy,
        "n_steps": draws.steps,
        "tree_depth": np.ceil(np.log2(draws.steps + 1.0)).astype(np.int32),
        "acceptance_rate": draws.acceptance,
        "diverging": draws.diverging,
        "step_size": draws.step_size,
        "mode": mixture.modes,
    }
    values, latent = np.split(draws.values.astype(float), [len(prior.positions)], axis=-1)
    return xr.DataTree.from_dict(
        {
            "posterior": to_dataset(prior.layout, prior.positions, values, coords),
            "sample_stats": xr.Dataset({name: (tuple(coords), v) for name, v in statistics.items()}, coords),
            "observed_data": to_dataset(variables, data.series, data.values, {"date": date_labels(data.dates)}),
            **({"latent": xr.Dataset({LATENT: ((*coords, "number"), latent)}, coords)} if latent.size else {}),
        }
    )


def observed(structure: Structure, tree: xr.DataTree, record: DataRecord) -> Observations:
    """The data that `groups` took."""
    dataset, wanted = tree["observed_data"].to_dataset(), structure.variables.positions(record["series"])
    positions, values = from_dataset(structure.variables, dataset, leading=1)
    columns, dates = [positions.index(position) for position in wanted], as_dates(dataset["date"].to_numpy())
    return Observations(values[:, columns], with_calendar(structure, tuple(wanted), dates), dates, record["origin"])
