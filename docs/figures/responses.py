"""Draw the README's figure from São Paulo's run: python docs/figures/responses.py RUN_FOLDER"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import jaxdsge as dsge

fit = dsge.load_run(sys.argv[1])
output = fit.irf(shocks="eM", variables="Y", impact={"rate_obs": 0.25}, percent=True).squeeze(["shock", "variable"])
figure = Figure(figsize=(9, 3.7), layout="constrained")
left, right = figure.subplots(1, 2)
dsge.report.fan(output, left).set_title("Output: São Paulo (SP) and the rest of Brazil", fontsize=10.5)
dsge.report.fan(dsge.difference(output, "SP", "rest").difference, right).set_title("SP less the rest", fontsize=10.5)
right.set_xlabel(left.get_xlabel())
figure.suptitle("Posterior responses to a rise of 100 basis points in the Selic")
figure.supxlabel("Data: BCB and IBGE, {start} to {end}.".format_map(fit.info["data"]), fontsize=9, x=0.99, ha="right")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
