"""Joining the other processes of a run on several hosts."""

import os
from collections.abc import Mapping

import jax

from jaxdsge.errors import DSGEError


def own_gpus(environment: Mapping[str, str]) -> list[int] | None:
    """This Slurm task's share of the GPUs that it sees; None outside Slurm.

    Left to itself, JAX takes only the GPU numbered as the task is on its node: too few with one task a node, and
    absent where each task sees its own GPU alone.
    """
    visible = len([name for name in environment.get("CUDA_VISIBLE_DEVICES", "").split(",") if name])
    if not visible or "SLURM_LOCALID" not in environment or "JAX_LOCAL_DEVICE_IDS" in environment:
        return None
    tasks = len(environment.get("SLURM_GTIDS", "0").split(","))  # on this node
    if "SLURM_GPUS_PER_TASK" in environment or visible < tasks:
        return list(range(visible))
    return list(range(int(environment["SLURM_LOCALID"]), visible, tasks))


def join(coordinator: str | None, hosts: int | None, index: int | None) -> None:
    """What is None comes from Slurm or a TPU pod."""
    try:
        jax.distributed.initialize(coordinator, hosts, index, own_gpus(os.environ))
    except (ValueError, RuntimeError) as error:
        raise DSGEError(f"Cannot join the other hosts: {error}") from None
