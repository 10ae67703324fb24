"""Stand-ins for two parts of Grafana, written from its documentation: rule evaluation and the HTTP API."""

import json
import re

from sunloop.times import now_ms

_REQUIRED = {"orgID", "folderUID", "ruleGroup", "title", "condition", "data", "noDataState", "execErrState", "for"}
_OPTIONAL = {"uid", "annotations", "labels", "isPaused", "missingSeriesEvalsToResolve"}


def firing(rule, influxdb, database, now=None):
    """The plants for which a rule's condition holds. Math keeps only the labels that all of its inputs have."""
    found, now = {}, now or now_ms()
    for step in rule["data"]:
        model = step["model"]
        if step["datasourceUid"] != "__expr__":
            span = f"time >= {now - step['relativeTimeRange']['from'] * 1000}ms and time <= {now}ms"
            series = influxdb.query(model["query"].replace("$timeFilter", span), database)
            assert series and all(len(each["columns"]) == 2 for each in series), model["query"]
            result = {each.get("tags", {}).get("plant"): [row[1] for row in each["values"]] for each in series}
        elif model["type"] == "reduce":
            assert (model["reducer"], model["settings"]) == ("last", {"mode": "dropNN"})
            result = {
                plant: [v for v in values if v is not None][-1] for plant, values in found[model["expression"]].items()
            }
        else:
            assert model["type"] == "math"
            names = re.findall(r"\$(\w+)", model["expression"])
            code = model["expression"].replace("$", "").replace("&&", "and")
            plants = set.intersection(*(set(found[name]) for name in names))
            result = {plant: eval(code, {name: found[name][plant] for name in names}) for plant in plants}
        found[step["refId"]] = result
    return {plant for plant, value in found[rule["condition"]].items() if value}


class GrafanaApi:
    """Under the path /g, with one InfluxDB data source. What breaks the API's rules gets a 400."""

    def __init__(self, token):
        self._token = token
        self.folders, self.boards, self.rules, self.intervals = {}, {}, {}, {}

    def answer(self, request, body):
        if request.headers["Authorization"] != f"Bearer {self._token}":
            return 401, {}, {"message": "Invalid API key"}
        try:
            route = f"{request.command} {request.path.removeprefix('/g/api')}"
            status, reply = self._answer(route, json.loads(body or "null"))
        except (AssertionError, KeyError) as error:
            status, reply = 400, {"message": repr(error)}
        return status, {}, reply

    def _answer(self, route, body):
        listings = {
            "GET /datasources": [{"uid": "theirs", "type": "influxdb"}],
            "GET /folders": list(self.folders.values()),
            "GET /v1/provisioning/alert-rules": list(self.rules.values()),
        }
        if route in listings:
            return 200, listings[route]
        if route == "POST /folders":
            assert body["uid"] not in self.folders
            return 200, self.folders.setdefault(body["uid"], body)
        if route == "POST /dashboards/db":
            assert body["folderUid"] in self.folders and (
                body["overwrite"] or body["dashboard"]["uid"] not in self.boards
            )
            self.boards[body["dashboard"]["uid"]] = body["dashboard"]
            return 200, {"status": "success"}
        if route == "POST /v1/provisioning/alert-rules":
            assert body["uid"] not in self.rules
            return 201, self._keep(body)
        if found := re.fullmatch(r"PUT /v1/provisioning/folder/([^/]+)/rule-groups/([^/]+)", route):
            assert found[1] in self.folders and isinstance(body["interval"], int) and body["interval"] % 10 == 0
            for rule in body["rules"]:
                assert rule["uid"] in self.rules  # as older versions demand
                self._keep(rule)
            self.intervals[found[2]] = body["interval"]
            return 200, body
        return 404, {"message": "Not found"}

    def _keep(self, rule):
        assert _REQUIRED <= rule.keys() <= _REQUIRED | _OPTIONAL and re.fullmatch(r"[\w-]{1,40}", rule["uid"])
        assert rule["folderUID"] in self.folders and rule["condition"] in [each["refId"] for each in rule["data"]]
        assert rule["noDataState"] in ("NoData", "Alerting", "OK", "KeepLast")
        assert rule["execErrState"] in ("Error", "Alerting", "OK", "KeepLast")
        assert {each["datasourceUid"] for each in rule["data"]} == {"theirs", "__expr__"}
        self.rules[rule["uid"]] = rule
        return rule
