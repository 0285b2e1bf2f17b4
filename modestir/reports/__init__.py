"""Figures and the PDF."""

from modestir.reports.document import report
from modestir.reports.plots import design_figure, figures, loss_budget, save_figures

__all__ = ["design_figure", "figures", "loss_budget", "report", "save_figures"]
