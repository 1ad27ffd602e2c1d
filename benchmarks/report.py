"""Time a run's whole report, and its responses: python benchmarks/report.py RUN_FOLDER

Make the folder with `jaxdsge estimate regional_nk --region SP --out RUN_FOLDER`. It is only read. Nothing comes from
JAX's persistent cache, so each first call includes all its compilation.
"""

import argparse
import tempfile
import time

import jax

import jaxdsge as dsge


def timed(name, job):
    wall, cpu = time.perf_counter(), time.process_time()
    result = job()
    print(f"{name:<46}{time.perf_counter() - wall:6.1f} s{time.process_time() - cpu:7.1f} CPU s", flush=True)
    return result


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder")
    folder = parser.parse_args().folder
    jax.config.update("jax_enable_compilation_cache", False)
    fit = timed("load the run, and check its model", lambda: dsge.load_run(folder))
    chains, draws = fit.info["chains"], fit.info["draws"]
    with tempfile.TemporaryDirectory() as out:
        timed("whole report, with compilation", lambda: dsge.report.write_report(fit, out))
        # `thin` gives a copy that has kept no solutions, so every draw is solved again.
        timed("whole report, compiled", lambda: dsge.report.write_report(fit.thin(draws), out))
    fit.thin(50).irf()
    timed(f"all responses of {chains * draws:,} draws, compiled", lambda: fit.thin(draws).irf())


if __name__ == "__main__":
    main()
