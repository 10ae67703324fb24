"""Reads every device once, and says for each sensor its value or why there is none."""

from dataclasses import dataclass, field

from sunloop import validation
from sunloop.messaging.bus import Broker
from sunloop.plant import Plant
from sunloop_gateway.drivers import build_drivers
from sunloop_gateway.poller import poll_once


@dataclass
class Probe:
    """What one reading of every device gave. A sensor's value is None where `errors` has the reason."""

    values: dict[str, float | None] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)  # by sensor, and by device if it has no sensors yet
    fields: dict[str, dict[str, str]] = field(default_factory=dict)  # what each device offers


def probe(plant: Plant, broker: Broker | None = None) -> Probe:
    results = poll_once(build_drivers(plant, broker, probing=True))
    report = Probe(fields={name: result.sample.offers for name, result in results.items() if result.sample.offers})
    for name, sensor in plant.sensors.items():
        value, why = None, None
        if sensor.device is None:
            why = "it names no device, so it comes only from logs or over MQTT"
        elif failure := results[sensor.device].failure:
            why = f"devices.{sensor.device}: {failure}"
        elif (value := results[sensor.device].sample.values.get(name)) is None:
            why = results[sensor.device].sample.errors.get(name, "the device gave no value")
        else:
            why = validation.why_invalid(sensor, value)
        report.values[name] = None if why or value is None else float(f"{value:.15g}")
        if why:
            report.errors[name] = why
    in_use = {sensor.device for sensor in plant.sensors.values()}
    report.errors |= {
        f"devices.{name}": result.failure for name, result in results.items() if result.failure and name not in in_use
    }
    return report
