"""The whole command `jaxdsge solve` on a large .mod file, from an empty compilation cache.

python -m benchmarks.large_mod [--regions N]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time

from benchmarks.peer_dynare import FILES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--regions", type=int, default=17, help="of regional_nk.mod; each adds 21 variables")
    command = [
        sys.executable,
        "-m",
        "jaxdsge",
        "solve",
        FILES / "regional_nk.mod",
        f"-DN={parser.parse_args().regions}",
    ]
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "JAX_COMPILATION_CACHE_DIR": cache}
        started = time.perf_counter()
        output = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
    variables = len(output.split("\n\n")[1].splitlines()) - 1
    print(f"{variables} variables load and solve in {time.perf_counter() - started:.1f} s")


if __name__ == "__main__":
    main()
