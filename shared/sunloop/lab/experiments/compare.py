"""Two runs, or two rigs, side by side."""

import math
from dataclasses import replace

import numpy as np

from sunloop.lab.analysis.tank_balance import UNEXPLAINED
from sunloop.lab.experiment import Experiment, LackingError, NoOptions, Study
from sunloop.lab.experiments import balance, collector, convection, cooldown, exchanger, tank
from sunloop.lab.findings import Figure, Findings
from sunloop.lab.plots import Plot
from sunloop.lab.report import worksheet
from sunloop.lab.study.basis import MEASURED, Basis
from sunloop.lab.uncertainty import EXPLANATION, METER_ASSUMED, Uncertainty, add, assumes_meter, scale
from sunloop.plant import Plant
from sunloop.text import quantity
from sunloop.times import MINUTE

_COMPARED = {
    "collector": collector.EXPERIMENT,
    "balance": balance.EXPERIMENT,
    "exchanger": exchanger.EXPERIMENT,
    "convection": convection.EXPERIMENT,
    "cooldown": cooldown.EXPERIMENT,
    "tank": tank.EXPERIMENT,
}
# Figures with no ± that say under which conditions the others were measured.
_CONDITIONS = ("steady_irradiance_w_m2", "steady_above_air_k", "power_w", "stratification_k", "mix_number")
_REPEATED = ("highest_c", "stored_kwh", "steady_less_certified")  # they say what another figure says
_EXCEEDS, _WITHIN, _IF_STABLE = "differs", "within the uncertainty", "differs, unless a sensor drifted"
_UNJUDGED = "no ± to judge by"
_PLOTTED = {
    "collector.irradiance_w_m2": ("Irradiance", "W/m²"),
    "collector.fluid_c": ("The collector's fluid", "°C"),
    "tank.mean_c": ("The tank's mean", "°C"),
}


def analyse(study: Study, _: NoOptions) -> Findings:
    found = Findings()
    if study.against is None:
        found.warnings.append("Nothing was given to compare against, so A is this span's first half, and B its second.")
    first, second = (replace(study, against=None), study.against) if study.against else _halves(study)
    if not len(second.results):
        raise LackingError(f"{second.plant.id} has no data in B, {second.source}. Choose another run or span.")
    same_rig, rows, scores = first.plant.id == second.plant.id, [], {}
    for name, experiment in _COMPARED.items():
        for a, b in _paired(experiment, first, second, found):
            if (name, a.key) == ("collector", "solar_gain_kwh"):  # the balance has it too
                continue
            difference, margin, verdict = b.value - a.value, None, ""
            if a.margin is not None and b.margin is not None:
                margin = math.hypot(a.margin, b.margin)
                verdict = _EXCEEDS if abs(difference) > margin else _verdict_within(a, b, same_rig)
                label, note = f"{_label(name, a)}, B − A", f"{verdict}: {_plain(a)} to {_plain(b)}"
                if assumes_meter(first.plant, a.uncertainty) or assumes_meter(second.plant, b.uncertainty):
                    note += f"; {METER_ASSUMED}"
                with found.resting_on(MEASURED):
                    found.figure(f"{name}_{a.key}_difference", label, difference, a.unit, margin, note)
                scores[_label(name, a)] = difference / margin if margin else math.nan
            elif (basis := _basis(a, b)).qualifier:
                verdict = _UNJUDGED
                label, note = f"{_label(name, a)}, B − A", f"{verdict}: {_plain(a)} to {_plain(b)}"
                with found.resting_on(basis):
                    found.figure(f"{name}_{a.key}_difference", label, difference, a.unit, note=note)
            rows.append((name, a, b, difference, margin, verdict))
    if not found.figures:
        raise LackingError("A and B have no measured result in common. Choose a longer span, or two of the same kind.")
    _table(rows, found)
    found.plots += [_scores_plot(scores)] if scores else []
    found.plots += [_overlay(first, second, name) for name in _PLOTTED]
    found.assumptions += [
        EXPLANATION,
        "A difference may come from the conditions, such as the light and the temperatures, as well as from the rig.",
    ]
    return found


def _halves(study: Study) -> tuple[Study, Study]:
    middle = int(study.times[len(study.times) // 2])
    first, second = (
        replace(study, results=study.results.between(start, end), start=start, end=end)
        for start, end in ((study.results.first, middle), (middle, study.results.last + study.plant.step))
    )
    if not len(first.results):
        raise LackingError("This span is too short to be cut in two. Choose a longer one.")
    return first, second


def _paired(experiment: Experiment, first: Study, second: Study, found: Findings) -> list[tuple[Figure, Figure]]:
    """The figures that both sides have. If only one side gives a result, the other's reason becomes a warning."""
    if experiment.lacks(first.plant) or experiment.lacks(second.plant):
        return []
    figures, reasons = [], []
    for side, study in (("A", first), ("B", second)):
        try:
            figures.append({each.key: each for each in experiment.run(study, {}).findings.figures})
        except LackingError as reason:
            reasons.append(f'"{experiment.title}" is not compared. In {side}: {reason}')
    if reasons:
        found.warnings += reasons if figures else []
        return []
    pairs = [(a, figures[1][key]) for key, a in figures[0].items() if key in figures[1] and key not in _REPEATED]
    known = [(a, b) for a, b in pairs if _is_known(a) and _is_known(b)]
    return [(a, b) for a, b in known if a.margin or a.key in _CONDITIONS or _basis(a, b).qualifier]


def _is_known(figure: Figure) -> bool:
    """An unexplained remainder has the key of the loss, which it leaves unknown."""
    return not (figure.basis.unknown or figure.label.startswith(UNEXPLAINED))


def _basis(a: Figure, b: Figure) -> Basis:
    """Of their difference."""
    return a.basis.as_estimate() | b.basis.as_estimate()


def _verdict_within(a: Figure, b: Figure, same_rig: bool) -> str:
    """On one rig, a sensor's constant error shifts both sides alike, and most of it drops out of their difference."""
    if not (same_rig and a.uncertainty and b.uncertainty):
        return _WITHIN
    scatter = math.hypot(a.uncertainty.scatter, b.uncertainty.scatter)
    left = Uncertainty(scatter, add(b.uncertainty.shifts, scale(a.uncertainty.shifts, -1)))
    return _IF_STABLE if math.isfinite(scatter) and abs(b.value - a.value) > left.total else _WITHIN


def _plain(figure: Figure) -> str:
    return quantity(figure.value, figure.unit)


def _label(experiment: str, figure: Figure) -> str:
    """Some labels are clear only within their own report."""
    owner = {"exchanger": "Exchanger", "cooldown": "Tank", "tank": "Tank"}.get(experiment)
    label = figure.label.removesuffix(figure.basis.suffix)
    return f"{owner}: {label}" if owner else label


def _table(rows: list[tuple[str, Figure, Figure, float, float | None, str]], found: Findings) -> None:
    shown = [
        (
            _label(name, a),
            a.text + a.basis.suffix,
            b.text + b.basis.suffix,
            quantity(difference, a.unit, margin),
            verdict,
        )
        for name, a, b, difference, margin, verdict in rows
    ]
    headers = {"label": "", "a": "A", "b": "B", "difference": "B − A", "verdict": "Verdict"}
    found.table("differences", "Side by side", headers, shown)
    for entry, (name, a, b, difference, margin, verdict) in zip(found.results["differences"], rows, strict=True):
        entry |= {
            "experiment": name,
            "key": a.key,
            "unit": "1" if a.unit == "%" else a.unit,
            "a": a.value,
            "b": b.value,
        }
        entry |= {
            "difference": difference,
            "margin": margin,
            "exceeds_uncertainty": verdict == _EXCEEDS if margin is not None else None,
        }
        entry |= a.basis.as_results("a") | b.basis.as_results("b")


def _scores_plot(scores: dict[str, float]) -> Plot:
    plot = Plot("Each difference over its uncertainty: beyond 1, the two differ", "|B − A|/uncertainty", "")
    return plot.ranked(list(scores), np.abs(list(scores.values())), mark=1)


def _overlay(first: Study, second: Study, name: str) -> Plot:
    title, unit = _PLOTTED[name]
    in_hours = max(each.results.last - each.results.first for each in (first, second)) > 180 * MINUTE
    plot = Plot(title, f"{'Hours' if in_hours else 'Minutes'} from the start", unit)
    for side, study in (("A", first), ("B", second)):
        plot.line(side, (study.times - study.times[0]) / MINUTE / (60 if in_hours else 1), study.results[name])
    return plot


def _needs(plant: Plant) -> list[str]:
    possible = any(not each.lacks(plant) for each in _COMPARED.values())
    return [] if possible else ["a metered loop, or tank.sensors"]


EXPERIMENT = Experiment(
    title="Comparison",
    question="Do two runs, or two rigs, differ by more than their uncertainty?",
    method=(
        "The collector, balance, exchanger, convection, cool-down and tank experiments are done on A and on B, as far "
        "as both allow. Two results differ if B − A exceeds the root sum of squares of their two ±.",
        "On one rig, a sensor's constant error shifts A and B alike. A smaller difference that exceeds what is then "
        "left of the uncertainty is real, unless a sensor drifted or was moved between the runs.",
    ),
    uses=tuple(dict.fromkeys(pattern for each in _COMPARED.values() for pattern in each.uses)),
    analyse=analyse,
    needs=_needs,
    compares=True,
    closed_tank=True,
    questions=(
        "Work out each result for A and for B, with its uncertainty. Which differences exceed it?",
        "Which errors drop out when the same sensors measure both sides?",
        "What else differed between A and B?",
    ),
    given=(
        *("collector.area", "collector.irradiance", "site.air", "site.room", "tank.volume", "tank.sensors.*"),
        *("loops.*.convector.*", "loops.*.exchanger.*", *worksheet.metering("loops.*")),
    ),
)
