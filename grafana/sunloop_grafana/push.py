"""Loads the dashboards and the alert rules into a Grafana that is not provisioned from this repository."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from sunloop.errors import InputError, SunloopError, suggest
from sunloop.messaging.addresses import parse_address
from sunloop_grafana.queries import DATASOURCE_UID
from sunloop_grafana.watchdog import INTERVAL_S, rules

FOLDER = "sunloop"


def push_dashboards(url: str, token: str | None, folder: Path, datasource: str | None) -> Iterator[str]:
    """Yields the title of each dashboard, and then of each rule, once it is loaded."""
    try:
        from grafana_api.grafana_api import GrafanaException
        from grafana_api.grafana_face import GrafanaFace
    except ImportError:
        raise InputError("This needs the grafana extra. Install it with: pip install grafana-api") from None

    address = parse_address(url, "The URL", {"http": 80, "https": 443})
    if not (token or address.has_login):
        raise InputError("Grafana needs a login. Set SUNLOOP_GRAFANA_TOKEN to the token of a service account.")
    grafana = GrafanaFace(
        token or (address.user, address.password),
        urlsplit(address.origin).netloc,
        url_path_prefix=f"{address.path}/".lstrip("/"),
        protocol=address.scheme,
        timeout=30,
    )
    try:
        uid = datasource or _only_influxdb(grafana.datasource.list_datasources())
        folders = {each["title"]: each["uid"] for each in grafana.folder.get_all_folders()}
        place = folders.get(FOLDER) or grafana.folder.create_folder(FOLDER, FOLDER)["uid"]
        for path in sorted(folder.glob("*.json")):
            board = json.loads(path.read_text("utf-8"), object_hook=lambda each: _repointed(each, uid))
            grafana.dashboard.update_dashboard({"dashboard": board, "folderUid": place, "overwrite": True})
            yield board["title"]
        yield from _push_rules(grafana.api, place, uid)
    except GrafanaException as error:
        cure = "Check that the token is valid, and its role Admin." if error.status_code in (401, 403) else ""
        raise SunloopError(f"{address.origin} refused: {str(error)[:300]}. {cure}") from None
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise SunloopError(
            f"{address.origin} does not answer like Grafana ({type(error).__name__}). Check it."
        ) from None


def _push_rules(api: Any, folder: str, datasource: str) -> Iterator[str]:
    """The provisioning API spells a rule a little differently from a provisioning file."""
    (group,), base = rules()["groups"], "/v1/provisioning"
    known = {rule["uid"] for rule in api.GET(f"{base}/alert-rules") or ()}
    for rule in group["rules"]:
        rule |= {"orgID": group["orgId"], "folderUID": folder, "ruleGroup": group["name"]}
        rule["missingSeriesEvalsToResolve"] = rule.pop("missing_series_evals_to_resolve")
        for query in rule["data"]:
            if query["datasourceUid"] == DATASOURCE_UID:
                query["datasourceUid"] = datasource
        if rule["uid"] not in known:  # in older versions, a group can only update the rules that have a uid
            api.POST(f"{base}/alert-rules", json=rule)
    whole = {"title": group["name"], "folderUid": folder, "interval": INTERVAL_S, "rules": group["rules"]}
    api.PUT(f"{base}/folder/{folder}/rule-groups/{group['name']}", json=whole)
    yield from (f'the rule "{rule["title"]}"' for rule in group["rules"])


def _only_influxdb(sources: list[dict[str, Any]]) -> str:
    uids: list[str] = [source["uid"] for source in sources if source["type"] == "influxdb"]
    if DATASOURCE_UID in uids or len(uids) == 1:
        return DATASOURCE_UID if DATASOURCE_UID in uids else uids[0]
    if not uids:
        raise InputError("That Grafana has no InfluxDB data source. Add one (InfluxQL) for sunloop's database first.")
    raise InputError(f"That Grafana has several InfluxDB data sources. Give --datasource. {suggest('', uids)}")


def _repointed(node: dict[str, Any], uid: str) -> dict[str, Any]:
    return node | {"uid": uid} if node == {"type": "influxdb", "uid": DATASOURCE_UID} else node
