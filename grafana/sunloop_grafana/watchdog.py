"""Grafana's alert rules, which still fire when analytics is down.

InfluxQL has no joins. So a rule asks for each plant's value and for its limit apart, and Grafana pairs them by plant.
"""

from typing import Any

from sunloop.plant.alerts import OverheatRule
from sunloop_grafana.queries import DATASOURCE_UID, plant_setting

INTERVAL_S = 30
_HOUR_S = 3600
_NEVER = 99_999  # °C, for a plant whose sources are too old to have the limit
_LONGEST_STEPS_S = 3 * _HOUR_S
_LONGEST_SILENCE_S = 26 * _HOUR_S  # over the longest max_age and step together
# A silent rig drops out of a query's span. By default, Grafana would report its alert as resolved a minute later.
_KEPT_WHILE_MISSING = 90 * 24 * _HOUR_S // INTERVAL_S


def _rule(uid: str, title: str, summary: str, condition: str, **queries: tuple[str, int]) -> dict[str, Any]:
    """`condition` names the last value of each query, which is given with the seconds that it looks back."""

    def expression(name: str, **model: Any) -> dict[str, Any]:
        return {"refId": name, "datasourceUid": "__expr__", "model": {"refId": name, **model}}

    data = []
    for name, (query, seconds) in queries.items():
        asked = f"{name}_query"
        data += [
            {
                "refId": asked,
                "datasourceUid": DATASOURCE_UID,
                "relativeTimeRange": {"from": seconds, "to": 0},
                "model": {"refId": asked, "rawQuery": True, "resultFormat": "time_series", "query": query},
            },
            expression(name, type="reduce", expression=asked, reducer="last", settings={"mode": "dropNN"}),
        ]
    return {
        "uid": f"sunloop-{uid}",
        "title": title,
        "condition": "firing",
        # An outage of InfluxDB neither raises nor clears a rig's alert. It has a rule of its own.
        "noDataState": "KeepLast",
        "execErrState": "KeepLast",
        "missing_series_evals_to_resolve": _KEPT_WHILE_MISSING,
        "labels": {"severity": "warning"},
        "annotations": {"summary": summary},
        "data": [*data, expression("firing", type="math", expression=condition)],
    }


def _minutes_filled(fill: str) -> tuple[str, int]:
    """Every step has the sun's altitude, or under a lamp the light's incidence. This is the larger of their counts."""
    columns = 'last("altitude_deg") AS "sun", last("incidence_deg") AS "lamp"'
    minutes = f'SELECT {columns} FROM "sky" WHERE $timeFilter GROUP BY time(1m), "plant" fill({fill})'
    # The division makes floats, as InfluxDB 1.6 leaves the sign of an integer in abs().
    larger = '(count("sun") + count("lamp")) / 2 + abs((count("sun") - count("lamp")) / 2)'
    return f'SELECT {larger} FROM ({minutes}) GROUP BY "plant" fill(0)', _LONGEST_SILENCE_S


def _overheat(uid: str, title: str, place: str, source: tuple[str, str], limit: str) -> dict[str, Any]:
    """`source` is a measurement and its field."""
    measurement, field = source
    heat = f'SELECT max("{field}") FROM "{measurement}" WHERE $timeFilter GROUP BY time(1m), "plant" fill(none)'
    summary = place + " of {{ $labels.plant }} has reached its limit of {{ $values.limit.Value }} °C."
    rule = _rule(uid, title, summary, "$heat >= $limit", heat=(heat, _LONGEST_STEPS_S), limit=(limit, _HOUR_S))
    return rule | {"for": "0s", "labels": {"severity": "critical"}}


def rules() -> dict[str, Any]:
    # Grafana drops a plant that one of a rule's queries does not find, so the two kinds of rig need a rule each.
    overheat = _overheat(
        "overheat",
        "Collector overheating",
        "The collector",
        ("collector", "temperature_c"),
        plant_setting("overheat_c", OverheatRule().warning),
    )
    hot_side = _overheat(
        "hot-side", "Hot side overheating", "A loop's hot side", ("loops", "hot_c"), plant_setting("hot_side_c", _NEVER)
    )
    # Neither language can subtract a time from now. But fill(previous) fills the minutes from the first result until
    # now, and fill(linear) those until the last result: the difference is the silence. Imports are not `received`.
    no_data = _rule(
        "no-data",
        "No data from a rig",
        "Nothing has been stored for {{ $labels.plant }}. Check its gateway, the broker and analytics.",
        "($until_now - $until_last) * 60 > $limit && $received > 0",
        until_now=_minutes_filled("previous"),
        until_last=_minutes_filled("linear"),
        limit=(plant_setting("silence_s", 600), _HOUR_S),
        received=(
            """SELECT max("received") FROM "health" WHERE "service" = 'analytics' AND $timeFilter GROUP BY "plant\"""",
            _LONGEST_SILENCE_S + _HOUR_S,
        ),
    )
    store_down = _rule(
        "store-down",
        "InfluxDB does not answer",
        "Grafana cannot query InfluxDB, so its other rules see nothing.",
        "$version < 0",  # only an error fires it
        version=('SELECT max("version") FROM "schema"', _HOUR_S),
    )
    listed = [
        overheat,
        no_data | {"for": "10m"},
        store_down | {"for": "2m", "noDataState": "OK", "execErrState": "Alerting"},
        hot_side,
    ]
    return {
        "apiVersion": 1,
        "groups": [
            {"orgId": 1, "name": "watchdog", "folder": "sunloop", "interval": f"{INTERVAL_S}s", "rules": listed}
        ],
    }
