import os
import subprocess
import sys

import pytest

BATCHED = """
import os
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
import jaxdsge, jax, numpy as np
stacks = np.random.default_rng(0).normal(size=(8, 100, 30, 30))
invert = jax.jit(lambda stacks: [jax.numpy.linalg.inv(stack) for stack in stacks])
print(all(np.allclose(invert(stacks) @ stacks, np.eye(30)) for _ in range(10)))
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs to pin a process to two cores")
def test_batched_linear_algebra_does_not_hang_on_two_cores():
    env = {name: value for name, value in os.environ.items() if name != "PJRT_NPROC"}
    assert subprocess.check_output([sys.executable, "-c", BATCHED], text=True, env=env, timeout=120).strip() == "True"
