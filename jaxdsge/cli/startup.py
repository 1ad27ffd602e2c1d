"""JAX's settings for a command, which must come before its first computation."""

import jax

from jaxdsge.runtime.cache import keep_compiled_programs


def start_jax(device: str | None = "cpu") -> None:
    """A command for the CPU never opens a GPU, which others may be using."""
    keep_compiled_programs()
    if device == "cpu":
        jax.config.update("jax_platforms", "cpu")
