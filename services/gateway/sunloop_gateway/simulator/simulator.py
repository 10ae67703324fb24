"""Runs the rig through the weather, and reads it with imperfect sensors."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sunloop.messaging.wire import GatewayStatus
from sunloop.physics.arrays import JOULES_PER_KWH
from sunloop.plant import Plant
from sunloop.system.process import Worker
from sunloop.table import Floats, Ints, Table
from sunloop.times import DAY, HOUR, SECOND, to_datetime
from sunloop_gateway.simulator.bias import draw_biases
from sunloop_gateway.simulator.circuits import PIPES
from sunloop_gateway.simulator.faults import Fault
from sunloop_gateway.simulator.field import loop_pressure
from sunloop_gateway.simulator.instruments import Instruments
from sunloop_gateway.simulator.rig import Rig, Surroundings, true_collector
from sunloop_gateway.simulator.runaway import Runaway, can_reach
from sunloop_gateway.simulator.weather import Weather, air_pressure, weather

LIVE_INTERVAL_MS = 5 * SECOND
_LONGEST_SUBSTEP_MS = 15 * SECOND
_RUNAWAY_MARGIN_K = 8
_CIRCUIT_FIELDS = (*PIPES, "flow", "mass_flow", "pump", "surface", "mode_0", "mode_1")


class Simulator:
    """Makes a plant's readings, span after span.

    `cloud` fixes the cover, from 0 to 1. With `bias`, each sensor has a constant error within its tolerance, drawn by
    the seed. `rig` holds the true state, and `truth` that of the last span.
    """

    def __init__(
        self,
        plant: Plant,
        start: int,
        seed: int = 0,
        faults: Sequence[Fault] = (),
        cloud: float | None = None,
        bias: bool = False,
    ) -> None:
        for fault in faults:
            fault.check(plant)
        self.plant, self.faults, self._cloud = plant, faults, cloud
        self._seed = zlib.crc32(f"{plant.id} {seed}".encode())
        self.time = start // plant.step * plant.step
        self.rig = Rig(plant, float(self._weather(np.array([self.time])).air[0]))
        self.biases = draw_biases(plant, self._seed) if bias else {}
        self._instruments = Instruments(plant, np.random.default_rng([self._seed, self.time]), faults, self.biases)
        self.truth = Table()

    @property
    def lost_kwh(self) -> float:
        """What the tank has truly lost to the room."""
        return self.rig.tank.lost_j / JOULES_PER_KWH

    def run(self, end: int, interval: int | None = None) -> Table:
        """Readings up to `end`. Each is the mean of the `interval` (default, the step) it opens."""
        interval = interval or self.plant.step
        substeps = -(-interval // _LONGEST_SUBSTEP_MS)
        truths = []
        while self.time < end:
            times = np.arange(self.time, min(end, self.time + DAY), interval, dtype=np.int64)
            fine = (times[:, None] + np.arange(substeps) * interval // substeps).ravel()
            state = self._advance(fine, interval / substeps / SECOND)
            truths.append(Table(times, {key: each.reshape(-1, substeps).mean(axis=1) for key, each in state.items()}))
            self.time = int(times[-1]) + interval
        self.truth = Table.merge(truths)
        return self._instruments.read(self.truth, interval / SECOND)

    def _weather(self, times: Ints) -> Weather:
        return weather(self.plant.site, true_collector(self.plant), times, self._seed, self._cloud)

    def _advance(self, times: Ints, seconds: float) -> dict[str, Floats]:
        rig, outside = self.rig, self._weather(times + round(seconds * SECOND / 2))
        air = outside.air.copy()
        for fault in self.faults:
            if fault.name == "frost":
                air[(times >= fault.start) & (times < fault.end)] = -30
        offset = to_datetime(int(times[0]), self.plant.zone).utcoffset()
        hours = (times / HOUR + (offset.total_seconds() / 3600 if offset else 0)) % 24
        state = self._run_rig(times, hours, replace(outside, air=air), seconds)
        return state | {
            "pressure": loop_pressure(rig.collector, state["collector"], state["solar_flow"]),
            "barometer": np.full(len(times), air_pressure(self.plant.site)),
            "longwave": outside.longwave,
            "air": air,
            "room": outside.room,
            "wind": outside.wind,
            "cloud": outside.cloud,
            "shaded": outside.shaded,
            "rotation": outside.rotation,
            "irradiance": outside.plane.total,
            "beam": outside.plane.beam,
            "global_horizontal": outside.ground.total,
            "diffuse_horizontal": outside.ground.diffuse,
        }

    def _run_rig(self, times: Ints, hours: Floats, outside: Weather, seconds: float) -> dict[str, Floats]:
        """Moves the rig through the times, and returns its state after each."""
        rig, heights = self.rig, list(self.rig.sensor_heights.values())
        counted = [*rig.solar_circuits, *rig.loops.values()]
        heats, rows = [[each.heat_j for each in counted]], []
        around = (outside.effective, outside.plane.total, outside.longwave, outside.air, outside.room, outside.wind)
        moments = map(Surroundings._make, np.transpose(around).tolist())
        for time, hour, moment in zip(times.tolist(), hours.tolist(), moments, strict=True):
            faults = {fault.name for fault in self.faults if fault.start <= time < fault.end}
            rig.advance(hour, moment, seconds, faults)
            heats.append([each.heat_j for each in counted])
            row = [rig.solar.flow, rig.heater_w, rig.pumps_w, *rig.field.sensors, *map(rig.tank.at, heights)]
            for each in rig.loops.values():
                row += (each.hot, each.cold, each.far_hot, each.far_cold, each.other_hot, each.other_cold)
                row += (each.flow, each.mass_flow, each.pump, each.surface, *each.modes, *each.speeds)
            rows.append(row)
        parts = [f"collector.{number}" for number in range(len(rig.field.sensors))]
        names = ["solar_flow", "heater_w", "pumps_w", *parts, *(f"tank.{name}" for name in rig.sensor_heights)]
        for name, each in rig.loops.items():
            pumps = (f"{number}.pump" for number in range(len(each.speeds)))
            names += [f"loops.{name}.{field}" for field in (*_CIRCUIT_FIELDS, *pumps)]
        state = dict(zip(names, np.array(rows, np.float64).T, strict=True))
        solar_w, loops_w = np.split(np.diff(heats, axis=0).T / seconds, [len(rig.solar_circuits)])
        state |= {f"loops.{name}.heat": power for name, power in zip(rig.loops, loops_w, strict=True)}
        return state | {"collector": np.max([state[part] for part in parts], axis=0), "solar_w": solar_w.sum(axis=0)}


class SimulatedSource:
    """Feeds a gateway from a simulator: at `speed` times real time until it has caught up, and live from then on."""

    def __init__(
        self,
        simulator: Simulator,
        now: Callable[[], int],
        emit: Callable[[int, Mapping[str, float]], None],
        speed: float = 1,
    ) -> None:
        self._simulator, self._now, self._emit, self._speed = simulator, now, emit, speed
        self._began = (now(), simulator.time)
        self._worker = Worker("simulator", self._work)
        self._own_faults, self._runaway_ordered = list(simulator.faults), False
        self._air_c = simulator.rig.field.mean
        rule, warning = simulator.plant.alerts.collector_overheat, simulator.plant.overheat_warning_c
        self._runaway = Runaway(rule.critical + _RUNAWAY_MARGIN_K, warning - rule.hysteresis - _RUNAWAY_MARGIN_K)

    def start(self) -> None:
        self._worker.start()

    def stop(self) -> None:
        self._worker.stop()

    def status(self) -> GatewayStatus:
        """Offers a runaway only if it would raise an alert."""
        plant, state = self._simulator.plant, self._runaway.state
        hot_enough = can_reach(self._simulator.rig.collector, plant.overheat_warning_c + _RUNAWAY_MARGIN_K, self._air_c)
        return {"runaway": state} if plant.overheat_sensors and (hot_enough or state != "ready") else {}

    def order_runaway(self) -> None:
        self._runaway_ordered = True
        self._worker.wake()

    def _stage_runaway(self) -> None:
        simulator = self._simulator
        if self._runaway_ordered:
            self._runaway_ordered = False
            self._runaway.start(simulator.time)
        if len(simulator.truth):
            self._air_c = float(simulator.truth["air"][-1])
        self._runaway.advance(simulator.rig, simulator.time, self._air_c)
        simulator.faults = [*self._own_faults, *self._runaway.faults]

    def _work(self) -> float:
        simulator, step, now = self._simulator, self._simulator.plant.step, self._now()
        due = now if self._speed == 1 else min(now, round(self._began[1] + (now - self._began[0]) * self._speed))
        self._stage_runaway()
        if now - simulator.time > 2 * step:
            readings = simulator.run(min(due + 1, now - step, simulator.time + 100 * step))
        else:
            readings = simulator.run(now + 1, min(step, LIVE_INTERVAL_MS))
        for time, row in zip(readings.times.tolist(), readings.matrix().T.tolist(), strict=True):
            self._emit(time, {name: value for name, value in zip(readings.columns, row, strict=True) if value == value})
        return min(max(simulator.time - due, 0) / SECOND / self._speed, 1)
