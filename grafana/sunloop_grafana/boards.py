"""What is on each dashboard."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from sunloop.series import SERIES
from sunloop_grafana.queries import (
    ONE_PLANT,
    Query,
    by_day,
    health,
    latest,
    of_flagged,
    of_unflagged,
    over_time,
    total,
    unit_of,
)

Kind = Literal["lines", "bars", "now", "total", "table", "xy"]
Tidying = Literal["no_time", "sentences", "sensor_names"]
_QUERY: dict[Kind, Callable[[str, bool], Query]] = {"lines": over_time, "bars": by_day, "now": latest, "total": total}


@dataclass(frozen=True)
class Panel:
    kind: Kind
    title: str
    queries: tuple[Query, ...]
    unit: str = "none"
    description: str = ""
    width: int = 12
    tidying: Tidying | None = None


@dataclass(frozen=True)
class Board:
    title: str
    since: str
    panels: tuple[Panel, ...]
    many_plants: bool = False


def _series(kind: Kind, title: str, *names: str, width: int = 12, by_plant: bool = False) -> Panel:
    (unit,) = {unit_of(name) for name in names}
    description = " ".join(f"{SERIES[name].label}: {SERIES[name].meaning}." for name in names)
    return Panel(kind, title, tuple(_QUERY[kind](name, by_plant) for name in names), unit, description, width)


def _of_solar_heat(kind: Kind, title: str, name: str, width: int = 12) -> Panel:
    """For each rig, a series that is an estimate wherever the solar heat is."""
    panel = _series(kind, title, name, width=width, by_plant=True)
    (query,) = panel.queries
    flag = "solar_estimated"
    return replace(panel, queries=(of_unflagged(query, flag), of_flagged(query, flag, "estimate")))


def _yield(kind: Kind, title: str, width: int = 12) -> Panel:
    """For each rig, the heat of all its solar loops, or else its tank's gain."""
    heat, gain = _of_solar_heat(kind, title, "balance.solar_kwh", width), "tank.solar_gain_kwh"
    queries = (
        *(of_unflagged(query, "gain_only") for query in heat.queries),
        of_flagged(_QUERY[kind](gain, True), "gain_only", SERIES[gain].qualifier),
    )
    return replace(
        heat, queries=queries, description=f"{heat.description} Where that is unknown: {SERIES[gain].meaning}."
    )


def _table(title: str, query: str, tidying: Tidying | None = None) -> Panel:
    return Panel("table", title, (Query(query),), width=24, tidying=tidying)


_ALERT_COLUMNS = 'SELECT "plant", "rule", "subject", "severity", "message"'
_ACTIVE = _table("Active alerts", f'{_ALERT_COLUMNS} FROM "alerts" WHERE {ONE_PLANT} AND "active" = 1')
_PAST = _table(
    "Alerts", f'{_ALERT_COLUMNS}, "end_ms" AS "ended" FROM "alerts" WHERE {ONE_PLANT} AND $timeFilter AND "active" = 0'
)
_RUNS = _table(
    "Runs",
    f'SELECT "name", "notes", "end_ms" AS "ended" FROM "runs" WHERE {ONE_PLANT} AND $timeFilter AND "active" = 0',
)
_CAVEATS = Panel(
    "table",
    "What is estimated or unknown",
    (
        Query(
            'SELECT last("assumed") AS "assumed", last("unknown") AS "unknown" FROM "sources" '
            f'WHERE {ONE_PLANT} GROUP BY "plant"'
        ),
    ),
    description="By each rig's plant file. It holds for these series in every panel.",
    width=24,
    tidying="sentences",
)
_SENSORS = Panel(
    "lines",
    "Every sensor, each in its own unit",
    (
        Query(
            f'SELECT mean(*) FROM "sensors" WHERE {ONE_PLANT} AND $timeFilter GROUP BY time($__interval) fill(null)',
            "$col",
        ),
    ),
    width=24,
    tidying="sensor_names",
)
_CURVE = Panel(
    "xy",
    "Efficiency against reduced temperature",
    (
        Query(
            'SELECT mean("reduced_temperature_m2k_w") AS "x", mean("efficiency") AS "y" FROM "collector" '
            f'WHERE {ONE_PLANT} AND $timeFilter AND "irradiance_w_m2" >= 300 AND "reduced_temperature_m2k_w" > -1 '
            "GROUP BY time(10m) fill(none)"
        ),
    ),
    description="x is (fluid − air)/G in m²K/W. Means of ten minutes, while running in 300 W/m² or more.",
)
_BALANCE = (
    "balance.in_kwh",
    "balance.out_kwh",
    "balance.stored_change_kwh",
    "balance.loss_kwh",
    "balance.unmetered_kwh",
)
_LOSSES = (
    "collector.optical_loss_w",
    "collector.thermal_loss_w",
    "collector.pipe_loss_w",
    "collector.remainder_w",
    "tank.loss_w",
)
_LIGHT = ("collector.irradiance_w_m2", "sky.inferred_w_m2", "sky.clear_w_m2")

BOARDS = {
    "overview": Board(
        "Department overview",
        "now-7d",
        (
            _ACTIVE,
            _series("now", "Collector now", "collector.temperature_c", width=8, by_plant=True),
            _series("now", "Tank now", "tank.mean_c", width=8, by_plant=True),
            _yield("total", "Solar heat in this range", width=8),
            _series("now", "Power now", "loops.*.power_w", width=24, by_plant=True),
            _CAVEATS,
            _series("lines", "Collector temperature", "collector.temperature_c", by_plant=True),
            _yield("bars", "Solar heat by day"),
            _of_solar_heat("total", "Money saved, in each rig's currency", "balance.saved_money"),
            _of_solar_heat("total", "CO₂ saved", "balance.saved_co2_kg"),
            _table(
                "Rigs",
                f'SELECT last("name") AS "name", last("data") AS "data" FROM "sources" WHERE {ONE_PLANT} GROUP BY '
                '"plant"',
                "no_time",  # several last() in one query have the time 0
            ),
        ),
        many_plants=True,
    ),
    "rig": Board(
        "Live rig",
        "now-24h",
        (
            _series("now", "Power", "loops.*.power_w"),
            _series("now", "Temperatures", "collector.temperature_c", "tank.mean_c", width=8),
            _series("now", "Cloudiness", "sky.cloudiness", width=4),
            _CAVEATS,
            _series(
                "lines", "Temperatures", "collector.temperature_c", "tank.mean_c", "loops.*.hot_c", "loops.*.cold_c"
            ),
            _series("lines", "Power", "loops.*.power_w"),
            _series("lines", "Flow", "loops.*.flow_l_min", width=8),
            _series("lines", "Running", "loops.*.running", width=8),
            _series("lines", "Sunlight", *_LIGHT, width=8),
            _ACTIVE,
            _PAST,
            _SENSORS,
        ),
    ),
    "energy": Board(
        "Energy and losses",
        "now-7d",
        (
            _series("total", "In this range", *_BALANCE, width=18),
            _series("total", "Solar fraction", "balance.solar_fraction", width=6),
            _CAVEATS,
            _series("bars", "The balance by day", *_BALANCE),
            _series("bars", "Each loop by day", "loops.*.energy_kwh", "loops.*.delivered_kwh"),
            _series("lines", "Losses", *_LOSSES),
            _series("lines", "Stored heat", "tank.stored_kwh"),
            _series("bars", "The tank's solar gain by day, at least", "tank.solar_gain_kwh"),
            _series("bars", "Heat thrown away by day", "collector.dumped_kwh"),
            _series("bars", "Pump hours and stagnation by day", "loops.*.running_h", "collector.stagnation_h"),
            _series("bars", "Starts by day", "loops.*.starts"),
            _series("bars", "Electricity by day", "electricity.heater_kwh", "electricity.pumps_kwh"),
            _series("bars", "Money saved by day, in the rig's currency", "balance.saved_money"),
            _series("total", "Money saved, in the rig's currency", "balance.saved_money"),
            _series("total", "CO₂ saved", "balance.saved_co2_kg"),
        ),
    ),
    "collector": Board(
        "Collector and sky",
        "now-2d",
        (
            _CAVEATS,
            _series("lines", "Sunlight", *_LIGHT),
            _series("lines", "Cloudiness", "sky.cloudiness"),
            _series("lines", "Measured against expected power", "loops.*.power_w", "collector.expected_power_w"),
            _series("lines", "Efficiency", "collector.efficiency", "collector.exergy_efficiency"),
            _CURVE,
            _series("lines", "Beam and diffuse", "sky.beam_w_m2", "sky.diffuse_w_m2"),
            _series("bars", "Irradiation by day", "collector.irradiation_kwh_m2"),
            _series("lines", "The sun", "sky.altitude_deg", "sky.azimuth_deg", "sky.incidence_deg"),
            _series("bars", "Sunlight and useful heat by day", "collector.incident_kwh", "collector.useful_kwh"),
            _series("lines", "Collector and its fluid", "collector.temperature_c", "collector.fluid_c"),
            _series("lines", "Tracker", "sky.tracker_rotation_deg", "sky.tracker_tilt_deg", width=8),
            _series("lines", "Shade", "sky.shaded", "sky.row_shade", width=8),
            _series("lines", "Beam modifier of tubes", "sky.beam_modifier", width=8),
            _series("lines", "Long wave on an unglazed collector", "collector.longwave_w_m2", width=24),
        ),
    ),
    "lab": Board(
        "The lab",
        "now-24h",
        (
            _RUNS,
            _CAVEATS,
            _series("total", "Heat in this range", "loops.*.energy_kwh", width=24),
            _series("lines", "Heat transfer h", "loops.*.h_w_m2k"),
            _series("lines", "Power and its uncertainty", "loops.*.power_w", "loops.*.power_uncertainty_w"),
            _series("lines", "Stratification", "tank.stratification_k"),
            _series("lines", "MIX number", "tank.mix_number"),
            _CURVE,
            _series("lines", "Tank", "tank.mean_c"),
            _series("lines", "Measured pipe loss", "loops.*.delivered_w", "loops.*.pipe_loss_w", width=8),
            _series("lines", "Exchanger UA", "loops.*.ua_w_k", "loops.*.ua_uncertainty_w_k", width=8),
            _series("lines", "Exchanger effectiveness", "loops.*.effectiveness", width=8),
        ),
    ),
    "health": Board(
        "Pipeline health",
        "now-6h",
        (
            Panel("lines", "Gateway online", (health("gateway", 'min("online")'),), width=8),
            Panel("lines", "Readings in the spool", (health("gateway", 'max("spool_depth")'),), width=8),
            Panel("lines", "Spool in use", (health("gateway", 'max("spool_used")'),), "percentunit", width=8),
            Panel("lines", "Age of the oldest unconfirmed reading", (health("gateway", 'max("lag_s")'),), "s"),
            Panel("lines", "Wait before storing", (health("analytics", 'max("lag_s")'),), "s"),
            Panel(
                "lines",
                "Readings stored a minute",
                (health("analytics", 'non_negative_derivative(max("stored"), 1m)'),),
                width=8,
            ),
            Panel("lines", "Malformed, since the start", (health("analytics", 'max("malformed")'),), width=8),
            Panel("lines", "Rejected, since the start", (health("analytics", 'max("rejected")'),), width=8),
            Panel(
                "lines",
                "Readings set aside",
                tuple(health(service, 'max("set_aside")', service) for service in ("analytics", "gateway")),
                description="Kept, but not stored. `sunloop aside` and `sunloop spool` say why.",
            ),
            Panel("lines", "Readings dropped from a full spool", (health("gateway", 'max("lost")'),)),
            _ACTIVE,
            _PAST,
        ),
        many_plants=True,
    ),
}
