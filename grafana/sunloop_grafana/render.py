"""Turns a board into Grafana's JSON, with grafana-foundation-sdk."""

import json
from string import ascii_uppercase
from typing import Any

from grafana_foundation_sdk.builders import common, dashboard, stat, table, timeseries, xychart
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.runtime import UnknownDataquery
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models import common as kinds
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.xychart import SeriesMapping, XYShowMode

from sunloop_grafana.boards import Board, Panel
from sunloop_grafana.queries import DATASOURCE_UID, ONE_PLANT, PLANT_FLAGS, flagged_plants, longest_minutes

GRAFANA_VERSION = "12.4.11"
_SOURCE = kinds.DataSourceRef("influxdb", DATASOURCE_UID)
_ALL = model.VariableOption(selected=True, text="All", value="$__all")
_ANNOTATIONS = (
    ("Alerts", "red", '"rule" AS "title", "message" AS "text", "severity" AS "tags"', "alerts"),
    ("Runs", "blue", '"name" AS "title", "notes" AS "text", "plant" AS "tags"', "runs"),
)
# Grafana 11 and 12 have different options for wrapping. Inspecting a cell shows its whole text in both.
_LONG_TEXT = [
    model.DynamicConfigValue("custom.cellOptions", {"type": "auto", "wrapText": True}),
    model.DynamicConfigValue("custom.wrapText", True),
    model.DynamicConfigValue("custom.inspect", True),
]
_ROLES = {"title": "title", "text": "text", "tags": "tags", "timeEnd": "end"}
# An open alert or run is stored as ending in 2100. It is shown as a line at its start.
_END = '"end_ms" * (1 - "active") + "start_ms" * "active"'


class _InfluxQuery(Builder[Dataquery]):
    """The SDK has no builder for InfluxDB."""

    def __init__(self, query: str, **more: object) -> None:
        self._data = {"datasource": _SOURCE.to_json(), "rawQuery": True, "query": query, **more}

    def build(self) -> Dataquery:
        return UnknownDataquery(self._data)


def render(name: str, board: Board) -> str:
    builder = (
        dashboard.Dashboard(board.title)
        .uid(f"sunloop-{name}")
        .tags(["sunloop"])
        .time(board.since, "now")
        .timezone("browser")
        .refresh("30s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(_links(board))
        .with_variable(
            _variable("plant", "Rig", 'SHOW TAG VALUES FROM "readings" WITH KEY = "plant"')
            .multi(board.many_plants)
            .include_all(board.many_plants)
        )
        .with_variable(
            _variable("tz", "Days in", f'SELECT last("timezone") FROM "sources" WHERE {ONE_PLANT} GROUP BY "plant"')
        )
    )
    for variable, field, at_least in (("step_min", "step_s", 1), ("recent_min", "recent_s", 5)):
        builder.with_variable(
            _variable(variable, variable, longest_minutes(field, at_least)).hide(model.VariableHide.HIDE_VARIABLE)
        )
    for flag in PLANT_FLAGS:
        if any(f"${flag}" in query.text for panel in board.panels for query in panel.queries):
            listing = _variable(flag, flag, flagged_plants(flag)).multi(True).include_all(True)
            builder.with_variable(listing.current(_ALL).hide(model.VariableHide.HIDE_VARIABLE))
    for title, colour, columns, measurement in _ANNOTATIONS:
        query = f'SELECT {columns}, {_END} AS "end" FROM "{measurement}" WHERE {ONE_PLANT} AND $timeFilter'
        # Grafana knows each column by the name of its frame, which begins with the measurement.
        roles = {f"{role}Column": f"{measurement}.{column}" for role, column in _ROLES.items()}
        target = _InfluxQuery(query, refId="Anno", fromAnnotations=True, textEditor=True, **roles)
        builder.annotation(
            dashboard.AnnotationQuery().name(title).datasource(_SOURCE).icon_color(colour).target(target)
        )
    for number, panel in enumerate(board.panels, 1):
        builder.with_panel(_panel(number, panel))
    return json.dumps(builder.build(), cls=JSONEncoder, indent=1, sort_keys=True, ensure_ascii=False) + "\n"


def _links(board: Board) -> dashboard.DashboardLink:
    """To the other boards. A choice of several rigs is not passed on, as most boards show one."""
    links = dashboard.DashboardLink("sunloop").type(model.DashboardLinkType.DASHBOARDS).tags(["sunloop"])
    links.keep_time(True).include_vars(not board.many_plants)
    links.build().placement = None  # type: ignore[assignment]  # the SDK's default hides them in a menu
    return links


def _variable(name: str, label: str, query: str) -> dashboard.QueryVariable:
    refresh = model.VariableRefresh.ON_DASHBOARD_LOAD
    return dashboard.QueryVariable(name).label(label).datasource(_SOURCE).query(query).refresh(refresh)


def _panel(number: int, panel: Panel) -> Any:
    builder = _styled(panel).id(number).title(panel.title).description(panel.description).datasource(_SOURCE)
    builder.unit(panel.unit).span(panel.width).height(5 if panel.kind in ("now", "total", "table") else 9)
    form = "table" if panel.kind in ("table", "xy") else "time_series"
    for letter, query in zip(ascii_uppercase, panel.queries, strict=False):
        builder.with_target(_InfluxQuery(query.text, refId=letter, resultFormat=form, alias=query.alias))
    if panel.tidying == "sentences":
        builder.height(7).with_override(model.MatcherConfig("byType", "string"), _LONG_TEXT)
        builder.override_by_name("plant", [model.DynamicConfigValue("custom.width", 140)])
    if panel.tidying in ("no_time", "sentences"):
        builder.with_transformation(model.DataTransformerConfig("organize", options={"excludeByName": {"Time": True}}))
    if panel.tidying == "sensor_names":
        # InfluxDB names each column mean_SENSOR, and adds empty ones for the sensors of other rigs.
        renaming = {"regex": "^mean_(.*)", "renamePattern": "$1"}
        builder.with_transformation(model.DataTransformerConfig("renameByRegex", options=renaming))
        empty = model.MatcherConfig("byValue", {"reducer": "allIsNull", "op": "gte", "value": 0})
        hidden = {"legend": True, "tooltip": True, "viz": True}
        builder.with_override(empty, [model.DynamicConfigValue("custom.hideFrom", hidden)])
    builder.build().plugin_version = GRAFANA_VERSION  # without it, an XY chart's options are read as an old format
    return builder


def _styled(panel: Panel) -> Any:
    if panel.kind == "table":
        as_date = [model.DynamicConfigValue("unit", "dateTimeAsIso")]
        return table.Panel().no_value("None").override_by_name("ended", as_date)
    if panel.kind == "xy":
        x, y = (xychart.MatcherConfig().id("byName").options(name) for name in "xy")
        series = (
            xychart.XYSeriesConfig()
            .frame(xychart.XychartXYSeriesConfigFrame().matcher(xychart.MatcherConfig().id("byIndex").options(0)))
            .x(xychart.XychartXYSeriesConfigX().matcher(x))
            .y(xychart.XychartXYSeriesConfigY().matcher(y))
        )
        return xychart.Panel().show(XYShowMode.POINTS).mapping(SeriesMapping.MANUAL).series([series])
    if panel.kind in ("now", "total"):
        figure = stat.Panel().graph_mode(kinds.BigValueGraphMode.NONE).color_mode(kinds.BigValueColorMode.NONE)
        figure.text_mode(kinds.BigValueTextMode.VALUE_AND_NAME).no_value("–")
        figure.reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        # Only the last few steps count as now, so that an old value shows as none.
        return figure.time_from("${recent_min}m").hide_time_override(True) if panel.kind == "now" else figure
    legend = common.VizLegendOptions().show_legend(True).display_mode(kinds.LegendDisplayMode.LIST)
    chart = timeseries.Panel().legend(legend.placement(kinds.LegendPlacement.BOTTOM))
    chart.tooltip(common.VizTooltipOptions().mode(kinds.TooltipDisplayMode.MULTI))
    if panel.kind == "bars":
        return chart.draw_style(kinds.GraphDrawStyle.BARS).fill_opacity(45).bar_alignment(kinds.BarAlignment.AFTER)
    return chart.line_width(2).interval("${step_min}m")
