"""Summaries of labelled results."""

import xarray as xr

from jaxdsge.errors import DSGEError, listing, unknown


def sample_dims(array: xr.DataArray) -> list[str]:
    return [dim for dim in ("chain", "draw") if dim in array.dims]


def require_dim(array: xr.DataArray, dim: str) -> None:
    if not isinstance(array, xr.DataArray):
        raise DSGEError(f"This takes a labelled result, such as that of `irf`, not {type(array).__name__}.")
    if dim not in array.dims:
        raise DSGEError(
            f"This needs the dimension '{dim}', but the result has {listing(map(str, array.dims)) or 'none'}."
        )


def peak(responses: xr.DataArray) -> xr.DataArray:
    """The response that is furthest from zero, with its sign, draw by draw. Its `period` says when it comes."""
    require_dim(responses, "period")
    return responses.isel(period=abs(responses).fillna(-1).argmax("period")).rename("peak")


def difference(result: xr.DataArray, first: str, second: str, *, dim: str = "region") -> xr.Dataset:
    """`difference`, which is `first` less `second` in each draw, and the `probability` that it is positive."""
    require_dim(result, dim)
    labels = result[dim].to_numpy().tolist()
    for label in (first, second):
        if label not in labels:
            raise DSGEError(unknown(dim, str(label), map(str, labels)))
    one, other = (result.sel({dim: label}, drop=True) for label in (first, second))
    gap = one - other
    # The sign of a rounding error is no evidence.
    positive = (gap > 1e-10 * (abs(one) + abs(other))).where(gap.notnull())
    probability = positive.mean(sample_dims(gap)).drop_vars("units", errors="ignore")
    return xr.Dataset({"difference": gap, "probability": probability}, attrs={"first": first, "second": second})
