"""The figures of accuracy that the docs quote."""

import numpy as np
import sunpeek_exampledata as graz

from sunloop.lab import EXPERIMENTS
from sunloop.logs import read_logs
from sunloop.times import parse_time
from sunloop_analytics.studies import study_files
from sunloop_gateway.simulator.circuits import TRUE_H
from tests.support import graz_year
from tests.support.recovery import recover_parameters, recover_with_bias
from tests.support.rigs import alerts_of, example, simulated

DAYS, MAY, YEAR = graz.DEMO_DATA_PATH_2DAYS, graz.DEMO_DATA_PATH_1MONTH, graz.DEMO_DATA_PATH_1YEAR


def _graz(name, path, span=(0, 2**62), **options):
    return EXPERIMENTS[name].run(study_files(EXPERIMENTS[name], example("graz"), [path], span), options).results


def measure(_folder):
    heat = [_graz("balance", path)["in_kwh"] for path in (DAYS, MAY)]
    yield "Graz: heat in two days; in May", f"{heat[0]:,.1f}; {heat[1]:,.0f} kWh", "2,643.2; 35,098 kWh", "±0.1 %"
    checks = [_graz("power-check", MAY, formula=formula) for formula in (1, 2)]
    found = "; ".join(f"{each['ratio']:.3f} from {each['intervals']} h" for each in checks)
    yield "Graz, May: power check, formulas 1 and 2", found, "0.939; 0.944", "±0.005"
    fit = _graz("collector", YEAR, (parse_time("2017-05-01"), parse_time("2017-09-01")), fit_until="2017-06-01")
    yield "Graz: the fit on May predicts June to August", f"RMSE {fit['prediction_rmse']:.1%}", "", "3 %"
    sky = _graz("sky", YEAR)
    found = f"{sky['inferred_mae_w_m2']:.1f} W/m², same class in {sky['class_agreement']:.1%}"
    yield "Graz year: inferred irradiance, hourly mean absolute error", found, "its pyranometer", "55 W/m², 90 %"
    yield "Graz year: alerts", str(len(alerts_of(example("graz"), read_logs(example("graz"), [YEAR]).readings))), "", ""

    errors = {month: graz_year.error_after_calibration(month) for month in range(4, 10)}
    found = f"{min(errors.values()):.1f} to {max(errors.values()):.1f} W/m²"
    yield (
        "Graz year: the same after `calibrate` with no pyranometer, on each of April to September",
        found,
        "",
        "30 W/m²",
    )
    for count in (50, 1000):
        pieces = graz_year.hours_against_the_years_fit(count)
        held = [piece.held for piece in pieces if not piece.reason]
        found = f"{len(held)} give operating points; {np.mean(held):.0%} of their intervals hold the year's fit"
        yield f"Graz: `collector` on {count} hours of pumping, picked by seed", found, "", "95 %"

    simulator, _, results = simulated("belfort", "2026-06-15", 7)
    modes = {
        h: (results["sensors.fan"] == fan) & (results["sensors.mist"] == mist) for (fan, mist), h in TRUE_H.items()
    }
    worst = max(abs(np.nanmean(results["loops.radiator.h_w_m2k"][when]) / h - 1) for h, when in modes.items())
    found = f"{np.nansum(results['balance.loss_kwh']) / simulator.lost_kwh - 1:+.1%}; {worst:.2%} at worst"
    yield "simulated Belfort week: error of the balance's loss; of h", found, "the simulator's truth", "10 %; 5 %"
    shares = {name: np.mean([inside for _, inside in runs]) for name, runs in recover_parameters(100).items()}
    yield (
        "100 simulated runs: 95 % intervals that hold the truth",
        ", ".join(f"`{k}` {v:.0%}" for k, v in shares.items()),
        "",
        "about 95 %",
    )
    found = ", ".join(f"`{name}` {np.mean(held):.0%}" for name, held in sorted(recover_with_bias(100).items()))
    yield "100 simulated runs with biased sensors: headline intervals that hold the truth", found, "", "90 %"
