"""Plots of labelled results, tables for papers, a run's HTML report and a forecast's briefing.

Each plot draws on the axes that it is given, or on a new figure, and returns them.
"""

from jaxdsge.report.briefing import write_briefing
from jaxdsge.report.charts import fan, heatmap, intervals, stacked
from jaxdsge.report.densities import predictive, prior_posterior
from jaxdsge.report.grid import panels
from jaxdsge.report.page import write_report
from jaxdsge.report.regions import ranking, trait_effects
from jaxdsge.report.tables import to_latex
from jaxdsge.report.tiles import tile_map

__all__ = [
    "fan",
    "heatmap",
    "intervals",
    "panels",
    "predictive",
    "prior_posterior",
    "ranking",
    "stacked",
    "tile_map",
    "to_latex",
    "trait_effects",
    "write_briefing",
    "write_report",
]
