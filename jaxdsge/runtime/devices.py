"""Which devices a run uses, and at which precision."""

import contextlib
import dataclasses
import gc
import os
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jaxdsge.errors import DSGEError, unknown
from jaxdsge.runtime.host import host_device

_EXTRAS = {"cpu": "", "gpu": '".[cuda13]" (or ".[cuda]" for CUDA 12)', "tpu": '".[tpu]"'}
_PRECISIONS = ("float64", "float32")


def forget_programs() -> None:
    """Drop JAX's traces and compiled programs. Some hold each other, and so would last until the next collection."""
    jax.clear_caches()
    gc.collect()


@dataclasses.dataclass(frozen=True)
class Hardware:
    devices: tuple[Any, ...]  # over all hosts
    precision: str
    accelerated: bool = False  # whether programs take an accelerator's shape, as they may on a CPU to test them

    @property
    def platform(self) -> str:
        return self.devices[0].platform

    @property
    def batched(self) -> bool:
        """Whether the chains run as one program, not each in a thread."""
        return self.accelerated or len(self.devices) > 1

    def local(self) -> "Hardware":
        """One device of this host."""
        own = [device for device in self.devices if device.process_index == jax.process_index()]
        return dataclasses.replace(self, devices=tuple(own[:1]))

    def exact(self) -> "Hardware":
        """One device of this host for work in float64: the CPU, if the run's own is not asked for that."""
        return self.local() if self.precision == "float64" else host()

    @contextlib.contextmanager
    def tracing(self) -> Iterator[None]:
        """Within this, constants take the run's precision too, so that none promotes the rest."""
        if self.precision == "float64":
            yield
            return
        # JAX remembers the type that it gave each NumPy constant, whatever the precision was then.
        forget_programs()
        try:
            with jax.enable_x64(False):
                yield
        finally:
            forget_programs()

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


def host() -> Hardware:
    return Hardware((host_device(),), "float64")


def precision_on(device: str | None, precision: str | None) -> str:
    """The precision that these two settings of `estimate` ask for."""
    if device is not None and device not in _EXTRAS:
        raise DSGEError(unknown("device", str(device), _EXTRAS))
    precision = precision or ("float32" if device == "tpu" else "float64")
    if precision not in _PRECISIONS:
        raise DSGEError(f"`precision` is float64 or float32, not {precision!r}.")
    if (device, precision) == ("tpu", "float64"):
        raise DSGEError("A TPU has no float64. Leave the precision out, or use a CPU or a GPU.")
    return precision


def find_hardware(device: str, precision: str | None) -> Hardware | None:
    """All devices of this kind; None if JAX has none."""
    precision = precision_on(device, precision)
    accelerated = device != "cpu" or os.environ.get("JAXDSGE_AS_ACCELERATOR") == "1"
    host_device()  # which every run needs
    try:
        return Hardware(tuple(jax.devices(device)), precision, accelerated)
    except RuntimeError:
        return None


def choose_hardware(device: str, precision: str | None) -> Hardware:
    if hardware := find_hardware(device, precision):
        return hardware
    raise DSGEError(
        f"JAX finds no {device.upper()}. If this machine has one, install the extra from the jaxdsge folder, with pip "
        f"install {_EXTRAS[device]}, and check that JAX_PLATFORMS does not exclude it."
    )
