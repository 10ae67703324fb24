"""Every experiment on every kind of rig gives an answer or a reason, and no assumption passes for a measurement."""

import json
import re
from contextlib import suppress

import pytest

from sunloop.lab import EXPERIMENTS, LackingError
from sunloop.times import HOUR
from tests.support.lab import run
from tests.support.lab_kinds import KINDS, day_of, plant_of, rig_of
from tests.support.rigs import results_of

NOMINAL = {"nominal flow", "nominal flow, no pyranometer", "lists"}
NO_SOLAR_HEAT = {"no flow", "thermosiphon", "thermosiphon with pipes"}
NO_LOAD = {"no flow", "unmetered", "undeclared", "thermosiphon"}
ONLY_HEAT = {"heat meter alone", "heat counter"}
UNCERTIFIABLE = NOMINAL | NO_SOLAR_HEAT | ONLY_HEAT | {"unglazed, no wind"}
REFUSED = {
    "collector": {"nominal flow, no pyranometer"},
    "power-check": UNCERTIFIABLE | {"lamp"},
    "calibrate": UNCERTIFIABLE,
    "convection": NO_LOAD | ONLY_HEAT,
    "exchanger": NO_LOAD | ONLY_HEAT,
    "discharge": NO_LOAD,
    "heater": {"thermosiphon"},
    "sky": {"lamp"},
    "tracking": {"lamp", "nominal flow, no pyranometer"},
    "orientation": {"lamp"},
    "year": {"lamp"},
}


def assert_readable(outcome):
    shown = outcome.as_json()
    assert shown["figures"] and not re.search(r"\b(nan|inf|None)\b|\('", json.dumps(shown, allow_nan=False))
    for figure in outcome.findings.figures:
        assert not (figure.basis.qualifier and "±" in figure.text + figure.remark.replace("no ±", "")), figure


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_an_answer_or_the_key_that_is_lacking(name):
    for kind in KINDS:
        if kind in REFUSED.get(name, ()):
            with pytest.raises(LackingError, match="plant file needs"):
                run(name, *rig_of(kind))
        else:
            outcome = run(name, *rig_of(kind))
            assert_readable(outcome)
            assert any(plot.traces for plot in outcome.findings.plots), kind


@pytest.mark.parametrize("name", ["balance", "collector", "cooldown", "tank", "discharge", "calibrate"])
def test_a_step_or_a_night_gives_an_answer_or_a_reason(name):
    for kind in KINDS:
        plant, results = rig_of(kind)
        for part in (results.rows(slice(400, 401)), results.between(results.first, results.first + HOUR)):
            with suppress(LackingError):
                assert_readable(run(name, plant, part))


@pytest.mark.parametrize("kind", ["nominal flow", "nominal flow, no pyranometer"])
def test_every_figure_that_moves_with_the_nominal_flow_is_marked(kind):
    plant = plant_of(kind, **{"loops.solar.nominal_flow": 4.3, "loops.tap.nominal_flow": 4.3})
    results = results_of(plant, day_of(kind)[0])
    for name in (each for each in EXPERIMENTS if kind not in REFUSED.get(each, ()) and each != "orientation"):
        moved = run(name, plant, results).results
        for figure in run(name, *rig_of(kind)).findings.figures:
            if not (figure.basis.qualifier or figure.basis.unknown):
                assert moved[figure.key] == pytest.approx(figure.value, rel=0.02, abs=1e-6), (name, figure.key)
