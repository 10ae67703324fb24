"""Comments in a draft that point to the keys which its log's columns may call for. They set nothing."""

import json
from collections.abc import Iterator, Mapping

import numpy as np

from sunloop.logs.draft import roles
from sunloop.logs.draft.sensor_entries import DraftedSensor
from sunloop.plant import units

_MOST_NAMED = 4


def hint_lines(sensors: Mapping[str, DraftedSensor]) -> Iterator[str]:
    """Each line begins with "##", so it stays a comment when the suggested roles lose their "# "."""
    headers = {name: (each.title, each.kind) for name, each in sensors.items()}
    collectors, pumps, flows, tank, heaters = (
        roles.candidates(headers, role)
        for role in ("collector.temperature", "loops.solar.pump", "loops.solar.flow", "tank.sensors", "tank.heater")
    )
    for key, names in (("[collector] temperature", collectors), ("[loops.solar] pump", pumps)):
        if len(names) > 1:
            yield f"## {key} takes a list, if several of these belong to it: {json.dumps(names[:_MOST_NAMED])}"
    if coded := [name for name in pumps if _may_hold_codes(sensors[name])]:
        yield (
            f'## {_listed(coded)}: not only 0 and 1. For codes, set unit = "state" and on = [CODES] in [sensors]; '
            "for a status number, bit = N."
        )
    if pumps and not flows:
        yield "## No flow meter was found. [loops.solar] nominal_flow, in l/min at full speed, gives estimated heat."
    meters = [
        name for name, each in sensors.items() if each.kind in (units.POWER, units.ENERGY) and name not in heaters
    ]
    if meters:
        yield f'## {_listed(meters)}: if from a heat meter, give its loop heat = "{meters[0]}".'
    if tank:
        yield '## If taps or a boiler have no meter, say so under [tank]: unmetered = ["draws", "heating"]'


def _may_hold_codes(pump: DraftedSensor) -> bool:
    """Whole numbers other than 0 and 1, that are not known to be a speed in %."""
    values = pump.values
    return pump.kind is not units.PERCENT and bool((values == np.floor(values)).all() and (values > 1).any())


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + ", …" * (len(names) > _MOST_NAMED)
