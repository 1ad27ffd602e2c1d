"""Time a .mod file here and in Dynare.

    python benchmarks/dynare_speed.py solve FILE.mod [-D NAME=VALUE]...
    python benchmarks/dynare_speed.py posterior FILE.mod
    python benchmarks/dynare_speed.py sampling FILE.mod [--dynare-draws N]

solve: the whole command `jaxdsge solve`, from an empty compilation cache.
posterior: CPU time for the log posterior at the file's start: with its gradient here, alone in Dynare.
sampling: the smallest bulk ESS a second of one core, after warm-up: NUTS here, and Dynare's random-walk Metropolis
from the file's `mode_file`, which it must have. The last two need Dynare under Octave.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
from dynare_collection import COMPUTATION, expanded_copy, octave

ARGUMENTS = "dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, bounds_, oo_"
TIMING = f"""
verbatim;
  point_ = get_all_parameters(estim_params_, M_); bounds_ = prior_bounds(bayestopt_, options_.prior_trunc);
  options_ = select_qz_criterium_value(options_); started_ = cputime;
  for i_ = 1:100, value_ = dsge_likelihood(point_, {ARGUMENTS}); end
  fprintf('RESULT %.10f %.8f\\n', -value_, (cputime - started_) / 100);
end;
"""
DRAWS = """
verbatim;
  files_ = dir([M_.dname '/metropolis/*_mh*_blck1.mat']); draws_ = [];
  for i_ = 1:numel(files_)
    chunk_ = load(sprintf('%s/metropolis/%s_mh%d_blck1.mat', M_.dname, M_.fname, i_)); draws_ = [draws_; chunk_.x2];
  end
  save('-ascii', '-double', 'draws.txt', 'draws_');
end;
"""
SAMPLER = re.compile(r"\b(?:mode_compute|mh_replic|mh_nblocks)\s*=\s*\w+|\b(?:tex|smoother|mode_check|bayesian_irf)\b")


def run_estimation(mod: Path, folder: Path, options: str, afterwards: str) -> str:
    """Dynare's output for the file's own `estimation` under other sampler options, and then some code."""
    text = expanded_copy(mod, folder)
    command = next(match for match in COMPUTATION.finditer(text) if match[1] == "estimation")
    own = SAMPLER.sub("", command[2][command[2].index("(") + 1 : command[2].rindex(")")])
    own = re.sub(r"(\s*,)+", ",", f"mode_compute=0, plot_priors=0, {options}, {own}").rstrip(", \n")
    (folder / mod.name).write_text(f"{text[: command.start()]}estimation({own});\n{afterwards}")
    return octave(f"dynare {mod.name} nolog nograph", folder, 24 * 3600)


def dynare_posterior(mod: Path) -> tuple[float, float]:
    """The log posterior, and the seconds that it takes."""
    with tempfile.TemporaryDirectory() as folder:
        output = run_estimation(mod, Path(folder), "mh_replic=0", TIMING)
    if not (found := re.search(r"RESULT (\S+) (\S+)", output)):
        sys.exit(output[-2000:])
    return float(found[1]), float(found[2])


def solve(mod: Path, defines: list[str]) -> None:
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", "jaxdsge", "solve", str(mod), *(f"-D{define}" for define in defines)]
        environment = {**os.environ, "JAX_COMPILATION_CACHE_DIR": cache}
        started = time.perf_counter()
        output = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
    variables = len(output.split("\n\n")[1].splitlines()) - 1
    print(f"{mod.name}: {variables} variables load and solve in {time.perf_counter() - started:.1f} s")


def posterior(mod: Path) -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    import jax

    import jaxdsge as dsge
    from jaxdsge.machine import compiler_options

    model, data = dsge.load_estimation(mod)
    function = jax.value_and_grad(lambda values: dsge.log_posterior(model.set(values), data))
    point = jax.device_put({name: model.parameters[name] for name in model.priors})
    compiled = jax.jit(function).lower(point).compile(compiler_options("cpu"))
    seconds = timeit.timeit(lambda: jax.block_until_ready(compiled(point)), timer=time.process_time, number=1000) / 1000
    print(f"jaxdsge, value and gradient  {float(compiled(point)[0]):.6f}  {1000 * seconds:6.2f} ms", flush=True)
    value, theirs = dynare_posterior(mod)
    print(f"Dynare, value alone          {value:.6f}  {1000 * theirs:6.2f} ms\nratio {theirs / seconds:.1f}")


def sampling(mod: Path, dynare_draws: int) -> None:
    import jaxdsge as dsge
    from jaxdsge.infer.diagnostics import summarise
    from jaxdsge.machine import cores

    fit = dsge.estimate(*dsge.load_estimation(mod))
    summary, seconds = fit.summary(), fit.info["seconds"]
    rate = summary.ess_bulk.min() / seconds["sampling"] / min(cores(), fit.info["chains"])
    print(
        f"jaxdsge: R-hat {summary.r_hat.max():.4f}, ESS {summary.ess_bulk.min():.0f}, {fit.info['divergences']} "
        f"divergences, {seconds['total']:.0f} s in all, {rate:.3g} ESS a core-second",
        flush=True,
    )
    if not dynare_draws:
        return
    with tempfile.TemporaryDirectory() as name:
        output = run_estimation(mod, Path(name), f"mh_replic={dynare_draws}, mh_nblocks=1", DRAWS)
        if not (Path(name) / "draws.txt").exists():
            sys.exit(output[-2000:])
        kept = np.loadtxt(Path(name) / "draws.txt")[dynare_draws // 5 :]
    # Only its likelihoods are counted as Dynare's time, which favours it.
    ess = summarise(kept[None], list(map(str, range(kept.shape[1])))).ess_bulk.min()
    print(f"Dynare: ESS {ess:.0f} in {len(kept)} draws, {ess / len(kept) / dynare_posterior(mod)[1]:.3g} a core-second")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["solve", "posterior", "sampling"])
    parser.add_argument("mod", type=Path)
    parser.add_argument("-D", dest="defines", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--dynare-draws", type=int, default=50_000, help="0 leaves Dynare out")
    arguments = parser.parse_args()
    if arguments.what == "solve":
        solve(arguments.mod, arguments.defines)
    elif arguments.what == "posterior":
        posterior(arguments.mod)
    else:
        sampling(arguments.mod, arguments.dynare_draws)


if __name__ == "__main__":
    main()
