"""Runs in SunPeek's own environment: import, load the Graz year, virtual sensors, one power check."""

import sunpeek_exampledata
from sunpeek.core_methods.power_check.wrapper import run_power_check
from sunpeek.data_handling.wrapper import use_csv
from sunpeek.demo.demo_plant_script import get_demo_plant_nodata

plant = get_demo_plant_nodata()
use_csv(plant, csv_files=[sunpeek_exampledata.DEMO_DATA_PATH_1YEAR], timezone="utc", datetime_template="year_month_day")
print(run_power_check(plant, method=["iso"], formula=[2]).output.plant_output.n_intervals)
