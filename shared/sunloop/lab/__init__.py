"""Experiments and their reports, computed from results. To add one, write its file and add a line to the table."""

from sunloop.lab.experiment import Experiment, LackingError, Outcome, Study
from sunloop.lab.experiments import EXPERIMENTS, find_experiment

__all__ = ["EXPERIMENTS", "Experiment", "LackingError", "Outcome", "Study", "find_experiment"]
