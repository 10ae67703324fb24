"""Commands about a plant file and its rig: check, probe, sun."""

from collections import defaultdict
from typing import Annotated

import typer

from sunloop_cli.options import Json, Mqtt, PlantFile


def check(plant_file: PlantFile) -> None:
    """Validate a plant file, and list what it can compute."""
    from sunloop.export import marked
    from sunloop.lab import EXPERIMENTS
    from sunloop.plant.alerts import RULES
    from sunloop.plant.references import unused_keys
    from sunloop.series import catalogue, unavailable
    from sunloop_analytics.alerts.rules.limits import hidden_limits
    from sunloop_analytics.alerts.rules.table import rules_off
    from sunloop_cli import inputs, terminal
    from sunloop_gateway.drivers import build_drivers

    plant = inputs.plant_from(plant_file)
    terminal.say(
        f"{plant_file} is valid: {plant.name}, with {len(plant.sensors)} sensor(s) and {len(plant.devices)} device(s)."
    )
    device_warnings = [warning for driver in build_drivers(plant) for warning in driver.warnings()]
    for warning in (*unused_keys(plant), *hidden_limits(plant), *device_warnings):
        terminal.say(f"Warning: {warning}")
    rows = [
        (marked(each), each.unit, each.explained)
        for name, each in catalogue(plant).items()
        if not (each.unknown or name.startswith("sensors."))
    ]
    terminal.print_table("It can compute", ("", "", ""), rows)
    by_reason = defaultdict(list)
    for name, lacking in unavailable(plant).items():
        by_reason[lacking].append(name)
    terminal.print_table(
        "It cannot compute", ("", ""), [("\n".join(names), f"needs {why}") for why, names in by_reason.items()]
    )
    off = rules_off(plant)
    terminal.print_table("Alerts", ("", ""), [(rule, f"off: {off[rule]}" if rule in off else "on") for rule in RULES])
    lacks = {name: each.lacks(plant) for name, each in EXPERIMENTS.items()}
    terminal.print_table(
        "Experiments", ("", ""), [(name, f"needs {why}" if why else "possible") for name, why in lacks.items()]
    )


def probe(plant_file: PlantFile, as_json: Json = False, mqtt: Mqtt = None) -> None:
    """Read every device once: each value, or why there is none."""
    import numpy as np

    from sunloop.validation import clean
    from sunloop_cli import inputs, terminal
    from sunloop_gateway.probe import probe as read_once

    plant = inputs.plant_from(plant_file)
    found = read_once(plant, inputs.broker_from(mqtt) if mqtt else None)
    if as_json:
        terminal.print_json({"values": found.values, "errors": found.errors, "fields": found.fields})
        return
    notes = {
        name: "on" if clean(plant.sensors[name], np.array([value]))[0] else "off"
        for name, value in found.values.items()
        if value is not None and plant.sensors[name].coded
    } | found.errors
    rows = [
        (name, "–" if value is None else f"{value:.8g}", plant.sensors[name].unit, notes.get(name, ""))
        for name, value in found.values.items()
    ]
    rows += [(name, "–", "", why) for name, why in found.errors.items() if name not in found.values]
    terminal.print_table("Sensors", ("sensor", "value", "unit", ""), rows, right=[1])
    for device, fields in found.fields.items():
        terminal.print_table(f"devices.{device} offers", ("field", "now"), fields.items())


def sun(
    plant_file: PlantFile,
    at: Annotated[str, typer.Option(metavar="T", help="2026-06-21T12:00, in the plant's time.")] = "now",
    as_json: Json = False,
) -> None:
    """Show where the sun is, and its path that day."""
    from sunloop.sunpath import sun_report
    from sunloop.times import parse_time
    from sunloop_cli import inputs, terminal

    plant = inputs.plant_from(plant_file)
    report = sun_report(plant, parse_time(at, plant.zone) // 1000 * 1000)
    if as_json:
        terminal.print_json({key: value for key, value in report.items() if key != "solstices"})
        return
    terminal.say(
        f"{plant.name}, {report['time']}: altitude {report['altitude_deg']:.2f}°, azimuth {report['azimuth_deg']:.2f}°."
    )
    rise, noon, sets = ((report[key] or "")[11:16] or "none" for key in ("sunrise", "solar_noon", "sunset"))
    terminal.say(f"Sunrise {rise}, solar noon {noon}, sunset {sets}, in {plant.site.timezone} time.")
    rows = [
        (
            point["time"][11:16],
            *(
                "–" if point[key] is None else f"{point[key]:.1f}°"
                for key in ("altitude_deg", "azimuth_deg", "incidence_deg")
            ),
            f"{point['clear_w_m2']:.0f} W/m²",
            "in shade" if point["shaded"] else "",
        )
        for point in report["path"]
        if point["time"][14:16] in ("00", "30")
    ]
    terminal.print_table(
        "The day's path", ("time", "altitude", "azimuth", "incidence", "clear sky", ""), rows, right=range(1, 5)
    )
