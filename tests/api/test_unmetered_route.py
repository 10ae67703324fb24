"""Remarks on unmetered heat, for a span of stored results."""

import numpy as np

from tests.support.offline_api import offline_api

TANK = '[tank]\nvolume = 300\nsensors = { t = 1 }\n%s\n[sensors]\nt = { unit = "degC" }\n'
# A boiler warms 300 l by 10 K, which is 3.5 kWh, between 03:00 and 03:30.
BOILER = np.interp(np.arange(360), [180, 210], [40, 50])


def test_a_boiler_is_found_only_in_a_span_that_holds_it(tmp_path):
    with offline_api(tmp_path, TANK % "") as api:
        api.add("2026-01-10T00:00", 360, t=BOILER)
        found = api.get("unmetered", "2026-01-10T00:07", "2026-01-11").json()
        assert (found["from"], found["to"]) == ("2026-01-10T00:15:00+01:00", "2026-01-10T06:00:00+01:00")
        assert found["remarks"].keys() == {"heating"}
        assert "gained 3.5 kWh" in found["remarks"]["heating"] and '["heating"]' in found["remarks"]["heating"]
        for span in (("10T04:00", "10T06:00"), ("10T03:01", "10T03:02"), ("01", "02"), ("20", "21")):
            assert api.get("unmetered", *(f"2026-01-{end}" for end in span)).json()["remarks"] == {}


def test_a_long_span_is_searched_in_its_last_92_days_of_data(tmp_path):
    with offline_api(tmp_path, TANK % "") as api:
        api.add("2026-01-10T00:00", 360, t=BOILER)
        api.add("2026-08-01T00:00", 60, t=50)
        found = api.get("unmetered", "1990-01-01", "2090-01-01").json()
        assert (found["from"], found["remarks"]) == ("2026-05-01T01:00:00+02:00", {})


def test_nothing_is_said_of_heating_that_the_plant_file_lists(tmp_path):
    with offline_api(tmp_path, TANK % 'unmetered = "heating"') as api:
        assert api.get("unmetered").json()["remarks"] == {}
        api.add("2026-01-10T00:00", 360, t=BOILER)
        assert api.get("unmetered").json()["remarks"] == {}


def test_the_list_of_experiments_promises_no_loss_that_the_rig_cannot_know(tmp_path):
    with offline_api(tmp_path, TANK % 'unmetered = "draws"') as api:
        questions = {each["name"]: each["question"] for each in api.get("lab").json()}
    assert "lost" not in questions["balance"] and "metered" in questions["balance"]


def test_the_latest_step_gives_no_heat_out_that_was_stored_before_the_draws_were_listed(tmp_path):
    with offline_api(tmp_path, TANK % "") as api:
        api.add("2026-01-10T00:00", 5, t=50)
        assert api.get("latest").json()["values"]["balance.out_kwh"] == 0
    with offline_api(tmp_path, TANK % 'unmetered = "draws"') as api:
        assert api.get("latest").json()["values"]["balance.out_kwh"] is None
