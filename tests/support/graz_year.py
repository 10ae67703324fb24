"""Checks of the lab on the real Graz year, for the tests and, at length, for the bench."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import sunpeek_exampledata

from sunloop.lab import LackingError
from sunloop.logs import read_logs
from sunloop.table import Table
from sunloop.times import HOUR, MINUTE, parse_time
from tests.support.lab import run, with_collector
from tests.support.rigs import example, results_of


@cache
def readings():
    return read_logs(example("graz"), [sunpeek_exampledata.DEMO_DATA_PATH_1YEAR]).readings


def without_pyranometers():
    return with_collector(example("graz"), irradiance=None, beam=None)


def month(number):
    return parse_time(f"2017-{number:02}-01"), parse_time(f"2017-{number + 1:02}-01")


@cache
def blind_month(number):
    return results_of(without_pyranometers(), readings().between(*month(number)))


def error_after_calibration(number):
    """The hourly mean absolute error of the inferred light in all other months, with η0 calibrated on this one."""
    eta0, (start, end) = run("calibrate", without_pyranometers(), blind_month(number)).results["eta0"], month(number)
    plant, others = with_collector(example("graz"), eta0=eta0), (readings().times < start) | (readings().times >= end)
    return run("sky", plant, results_of(plant, readings().rows(others))).results["inferred_mae_w_m2"]


@dataclass
class Piece:
    results: Table
    reason: str = ""
    held: bool = False  # whether the interval of steady_efficiency holds what the year's fit predicts


def hours_against_the_years_fit(count, seed=0):
    """`collector` on hours in which the pump ran. The prediction is the engine's, with the year's fitted parameters."""
    plant = example("graz")
    year = results_of(plant, readings())
    fit = run("collector", plant, year).results
    fitted = with_collector(plant, eta0=fit["eta0"], a1=fit["a1"], a2=fit["a2"], a5=0)
    hours, pieces = np.unique(year.times[year["loops.solar.running"] == 1] // HOUR) * HOUR, []
    for start in np.random.default_rng(seed).choice(hours, count, replace=False).tolist():
        pieces.append(piece := Piece(year.between(start, start + HOUR)))
        try:
            found = run("collector", plant, piece.results).results
        except LackingError as reason:
            piece.reason = str(reason)
            continue
        model, predicted, points = (
            results_of(fitted, readings().between(start, start + HOUR)),
            [],
            found["operating_points"],
        )
        for point in points:
            first = parse_time(point["start"], plant.zone)
            during = model.between(first, first + round(point["minutes"] * MINUTE))
            predicted.append(during["collector.expected_power_w"].mean() / during["collector.irradiance_w_m2"].mean())
        low, high = found["steady_efficiency_interval"]
        mean = np.average(predicted, weights=[point["minutes"] for point in points]) / plant.collector.area
        piece.held = low <= mean <= high
    return pieces
