"""Whether float32 is accurate enough for this model and these data."""

import numpy as np

# An error with this spread reweights the posterior by about 10%, which moves no mean by over 0.1 s.d.
TOLERANCE = 0.1
POINTS = 40


def rounding_error(single: np.ndarray, double: np.ndarray) -> float:
    """The standard deviation of float32's error in the log posterior. A constant error would change nothing."""
    errors = single[np.isfinite(double)] - double[np.isfinite(double)]
    return float(np.std(errors)) if np.isfinite(errors).all() else np.inf


def too_large(error: float, where: str) -> str:
    found = (
        f"its log posterior differs from float64's with a standard deviation of {error:.2g}, over the limit of "
        f"{TOLERANCE}"
        if np.isfinite(error)
        else "it fails at points where float64 does not"
    )
    return (
        f"float32 is not accurate enough {where}: {found}. Use float64, on a CPU or a GPU. Roots near one, and "
        "series that are almost predictable, are the usual causes."
    )
