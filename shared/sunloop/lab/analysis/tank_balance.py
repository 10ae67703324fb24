"""The terms of the tank's balance: heat in, out and stored, and what they leave over.

What is left over is a loss only if every flow of heat has a meter. With `tank.unmetered` it is given under another key.
If the plant file claims a closed tank and the readings contradict it, the loss keeps its key but loses its name and ±.
"""

from dataclasses import dataclass, replace

import numpy as np

from sunloop.lab.analysis.blocks import total
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot, clock
from sunloop.lab.study import Study
from sunloop.lab.study.basis import Basis
from sunloop.lab.uncertainty import Uncertainty, add, energy_shifts, energy_tolerance, scale
from sunloop.physics.arrays import OneOrMany
from sunloop.series import SERIES, buckets, needs
from sunloop.series.aggregation import combine
from sunloop.table import Floats, Ints, Table
from sunloop.times import DAY, HOUR

UNEXPLAINED = "Unexplained"  # the label of a remainder that is no loss
#: The series that each kind of unmetered heat makes wrong.
_FALSIFIED = {
    "heating": ("balance.in_kwh", "balance.loss_kwh", "balance.solar_fraction"),
    "draws": ("balance.out_kwh", "balance.loss_kwh"),
}


@dataclass(frozen=True)
class Term:
    key: str
    label: str
    steps: Floats  # kWh
    basis: Basis
    margin: float | None = None
    uncertainty: Uncertainty | None = None
    note: str = ""
    warning: str = ""

    @property
    def kwh(self) -> float:
        return float(self.bounded(total(self.steps)))

    def bounded(self, sums: OneOrMany) -> OneOrMany:
        """A lower bound of a gain is never negative."""
        return sums * (sums > 0) + 0.0 if self.basis.qualifier == "at least" else sums


def term_basis(study: Study, name: str) -> Basis:
    """Of a `balance` series. On a rig with a tank, one that lacks a loop's meter is unknown too, and not left out."""
    plant, series = study.plant, SERIES[name]
    lacking = series.needs(plant, "")
    if lacking and not needs.stored_heat(plant):
        unmetered = series.known_with(plant, "") if series.known_with else []
        named = [each for each in lacking if not (unmetered and each in needs.role(plant, "solar"))] + unmetered
        return Basis(unknown=", ".join(dict.fromkeys(named)))
    basis = study.basis(name)
    shown = [kind for kind in study.unmetered_signs if name in _FALSIFIED[kind]]
    if shown and not basis.unknown:
        return basis | Basis(assumed=(f"no unmetered {' or '.join(shown)}, which the tank contradicts",))
    return basis


def tank_terms(study: Study) -> list[Term]:
    """A tank sensor's constant error drops out of the change in store. Between loops, errors are independent."""
    loops = study.plant.loops
    sources, loads = ([name for name in loops if (loops[name].role == "load") == load] for load in (False, True))
    margin_in, margin_out = (
        float(np.sqrt(np.nansum([energy_tolerance(study, name) ** 2 for name in names]))) for names in (sources, loads)
    )
    shifts_in = add(*(energy_shifts(study, name, far_end=True) for name in sources))
    shifts_out = add(*(energy_shifts(study, name) for name in loads))
    of_rest = float(np.hypot(margin_in, margin_out)), Uncertainty(shifts=add(shifts_in, scale(shifts_out, -1)))

    def term(key: str, label: str, margin: float | None = None, parts: Uncertainty | None = None) -> Term:
        name = f"balance.{key}"
        if any(name in _FALSIFIED[kind] for kind in study.unmetered_signs):
            margin = parts = None
        return Term(key, label, study[name], term_basis(study, name), margin, parts)

    terms = [
        term("in_kwh", "Heat in", margin_in, Uncertainty(shifts=shifts_in)),
        term("out_kwh", "Heat out", margin_out, Uncertainty(shifts=shifts_out)),
        term("stored_change_kwh", "Change in store"),
        _checked_loss(study, term("loss_kwh", "Lost", *of_rest)),
    ]
    if not needs.unmetered_balance(study.plant):
        note = "metered in − out − change in store; below 0, more came in unmetered than left"
        terms.append(replace(term("unmetered_kwh", "Unmetered, net", *of_rest), note=note))
    return terms


def _checked_loss(study: Study, loss: Term) -> Term:
    if loss.basis.unknown:
        return loss
    if study.unmetered_signs:
        return replace(loss, label=UNEXPLAINED)
    margin = loss.uncertainty.total if loss.uncertainty and not loss.basis.qualifier else 0
    if not loss.kwh < -max(margin, 0.005):
        return loss
    return replace(
        loss,
        label=UNEXPLAINED,
        margin=None,
        uncertainty=None,
        basis=loss.basis | Basis(assumed=("no unmetered heating, which its sign contradicts",)),
        warning=(
            f"The tank gained {-loss.kwh:,.2f} kWh more than its meters explain, so the remainder is no loss. If a "
            'boiler or heater has no meter, set unmetered = ["heating"] under [tank]. Otherwise the flow or the volume '
            "is wrong, the tank is colder than its room, or its few sensors miss its mean over so short a span."
        ),
    )


def report_periods(study: Study, terms: list[Term], found: Findings) -> None:
    """A plot and a table of the known terms, each marked by itself. The results have the unknown ones as null."""
    plant, start, end = study.plant, study.results.first, study.results.last + 1
    every = (
        "1d" if end - start > 2 * DAY else "1h" if end - start > 2 * HOUR else buckets.fitting(plant, start, end, 30)
    )
    bounds, known = buckets.edges(plant, start, end, every), [term for term in terms if not term.basis.unknown]
    labels = [label[:10] if every == "1d" else label for label in clock(bounds[:-1], plant.zone)]
    title = {"1d": "The balance, day by day", "1h": "The balance, hour by hour"}.get(every, "The balance")
    plot = Plot(title, "Local time", "kWh")
    columns: dict[str, tuple[str, object]] = {"start": ("From", labels)}
    for term in known:
        sums = _sums(study, term, bounds)
        if term.key != "out_kwh" or not needs.role(plant, "load"):
            plot.bars(term.label + term.basis.suffix, labels, sums)
        columns[term.key] = ", ".join(filter(None, [term.label, term.basis.qualifier])) + " (kWh)", sums
    with found.resting_on(Basis(assumed=tuple(dict.fromkeys(text for term in known for text in term.basis.assumed)))):
        found.plots.append(plot)
        found.columns("periods", "Balance by period", columns)
    for row in found.results["periods"]:
        row |= {term.key: None for term in terms if term.basis.unknown}


def _sums(study: Study, term: Term, bounds: Ints) -> Floats:
    """Missing for a period with no value."""
    summed, sums = combine(Table(study.times, {term.key: term.steps}), bounds), np.full(len(bounds) - 1, np.nan)
    sums[np.searchsorted(bounds, summed.times)] = summed[term.key]
    return term.bounded(sums)
