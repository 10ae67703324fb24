"""Experiments and their reports, computed from results. To add one, write its file and add a line to the table.

An `experiment` takes a `study`, which is a span of one plant's results, and returns `findings`: figures with their
`uncertainty`, tables and `plots`. `experiments` has a file for each, `analysis` and `yearly` hold the methods that they
share, and `report` writes the findings to a file.
"""

from sunloop.lab.experiment import Experiment, LackingError, Outcome, Study
from sunloop.lab.experiments import EXPERIMENTS, find_experiment

__all__ = ["EXPERIMENTS", "Experiment", "LackingError", "Outcome", "Study", "find_experiment"]
