"""Which devices a run uses, and at which precision."""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jaxdsge.errors import DSGEError, unknown

_EXTRAS = {"cpu": "", "gpu": "cuda", "tpu": "tpu"}
_PRECISIONS = ("float64", "float32")


@dataclasses.dataclass(frozen=True)
class Hardware:
    devices: tuple[Any, ...]  # over all hosts
    precision: str

    @property
    def platform(self) -> str:
        return self.devices[0].platform

    @property
    def batched(self) -> bool:
        """Whether the chains run as one program, not each in a thread."""
        return self.platform != "cpu" or len(self.devices) > 1

    def local(self) -> "Hardware":
        """One device of this host."""
        return Hardware((jax.local_devices(backend=self.platform)[0],), self.precision)

    def exact(self) -> "Hardware":
        """One device of this host for work in float64: the CPU, if the run's own is not asked for that."""
        return self.local() if self.precision == "float64" else choose_hardware("cpu", "float64").local()

    @contextlib.contextmanager
    def tracing(self) -> Iterator[None]:
        """Within this, constants take the run's precision too, so that none promotes the rest."""
        if self.precision == "float64":
            yield
            return
        # JAX remembers the type that it gave each NumPy constant, whatever the precision was then.
        jax.clear_caches()
        try:
            with jax.enable_x64(False):
                yield
        finally:
            jax.clear_caches()

    def cast(self, tree: Any) -> Any:
        """Host arrays of the types that compiled programs take."""

        def one(leaf: Any) -> np.ndarray:
            leaf = np.asarray(leaf)
            return leaf.astype({"f": self.precision, "b": bool}.get(leaf.dtype.kind, np.int32))

        return jax.tree.map(one, tree)

    def describe(self) -> dict[str, Any]:
        return {
            "device": self.platform,
            "device_kind": self.devices[0].device_kind,
            "devices": len(self.devices),
            "hosts": len({device.process_index for device in self.devices}),
            "precision": self.precision,
        }


def choose_hardware(device: str | None, precision: str | None) -> Hardware:
    device = jax.default_backend() if device is None else device
    if device not in _EXTRAS:
        raise DSGEError(unknown("device", str(device), _EXTRAS))
    precision = precision or ("float32" if device == "tpu" else "float64")
    if precision not in _PRECISIONS:
        raise DSGEError(f"`precision` is float64 or float32, not {precision!r}.")
    if (device, precision) == ("tpu", "float64"):
        raise DSGEError("A TPU has no float64. Leave the precision out, or use a CPU or a GPU.")
    try:
        return Hardware(tuple(jax.devices(device)), precision)
    except RuntimeError:
        install = f'install the extra from the jaxdsge folder, `pip install ".[{_EXTRAS[device]}]"`, and '
        raise DSGEError(
            f"JAX finds no {device.upper()}. If this machine has one, {install if _EXTRAS[device] else ''}"
            "check that JAX_PLATFORMS does not exclude it."
        ) from None
