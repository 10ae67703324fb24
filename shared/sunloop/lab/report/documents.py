"""An outcome as a self-contained HTML report or an Excel workbook."""

from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import orjson

from sunloop import corrections, export
from sunloop.lab.findings import WITH_ESTIMATES, Figure, Findings
from sunloop.lab.report.worksheet import MOST_ROWS
from sunloop.lab.study import Study
from sunloop.series import catalogue
from sunloop.text import number
from sunloop.times import spoken_span

FORMATS = ("html", "xlsx")
_ROWS_IN_HTML = 40
_DATA_CELLS = 2_000_000


class Description(Protocol):
    @property
    def title(self) -> str: ...
    @property
    def question(self) -> str: ...
    @property
    def method(self) -> tuple[str, ...]: ...


class Reportable(Protocol):
    """The parts of an Outcome that a report shows."""

    @property
    def experiment(self) -> Description: ...
    @property
    def study(self) -> Study: ...
    @property
    def findings(self) -> Findings: ...


def plotly_script() -> Path:
    """The script that plotly's wheel ships, found without the cost of importing plotly."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def write_report(outcome: Reportable, path: Path) -> None:
    kind = export.format_of(path, FORMATS)
    with export.replacing(path) as draft:
        if kind == "html":
            draft.write_text(html(outcome), encoding="utf-8")
        else:
            _write_workbook(outcome, draft)


def html(outcome: Reportable) -> str:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["number"] = number
    plots = [plot for plot in outcome.findings.plots if plot.traces]
    return environment.from_string(files("sunloop.lab.report").joinpath("report.html").read_text("utf-8")).render(
        experiment=outcome.experiment,
        study=outcome.study,
        findings=outcome.findings,
        facts=_facts(outcome),
        coverage=_coverage(outcome),
        plots=plots,
        plots_json=orjson.dumps(plots).decode().replace("<", "\\u003c"),
        plotly=plotly_script().read_text("utf-8").replace("</script", "<\\/script"),
        most_rows=MOST_ROWS if outcome.findings.questions else _ROWS_IN_HTML,
    )


def _facts(outcome: Reportable) -> dict[str, str]:
    study, plant = outcome.study, outcome.study.plant
    facts = {"Rig": plant.name, "Data": study.source + (" (simulated)" if study.simulated else "")}
    if len(study.results):
        facts["Span"] = f"{spoken_span(study.start, study.end, plant.zone)}, {plant.site.timezone} time"
        facts["Coverage"] = f"{study.coverage:.1%} of the span, in {len(study.results):,} steps"
    if other := study.against:
        span = spoken_span(other.start, other.end, other.plant.zone)
        facts["Against"] = f"{other.plant.name}: {other.source}{' (simulated)' * other.simulated}, {span}"
    if study.corrections:
        facts["Corrections"] = "\n".join(corrections.describe(plant, each) for each in study.corrections)
    if study.notes:
        facts["Notes"] = study.notes
    return facts


def _coverage(outcome: Reportable) -> dict[str, float]:
    """The sensors that are missing from some of the steps that have data."""
    study = outcome.study
    shares = {
        study.plant.label(name): float(np.isfinite(study.sensor(name)).mean())
        for name in study.plant.sensors
        if f"sensors.{name}" in study.results.columns and len(study.results)
    }
    return {label: share for label, share in shares.items() if share < 0.995}


def _write_workbook(outcome: Reportable, path: Path) -> None:
    findings, study = outcome.findings, outcome.study
    about: list[tuple[str, Any]] = [("Experiment", outcome.experiment.title), *_facts(outcome).items()]
    about += [("Warning", text) for text in findings.warnings] + [
        ("Method", text) for text in outcome.experiment.method
    ]
    about += [("Assumption", text) for text in findings.assumptions]
    about += [("For the plant file", line) for line in findings.plant_file_lines]
    sides = {name: each for name, each in (("Data", study), ("Data of B", study.against)) if each}
    if sum(len(each.results) * len(each.results.columns) for each in sides.values()) > _DATA_CELLS:
        sides = {}
        about.append(("Data", "There are too many steps for this workbook. Export them as CSV."))
    with export.open_workbook(path) as workbook:
        figures = [(f.label, f.value, f.margin, "1" if f.unit == "%" else f.unit, _note(f)) for f in findings.figures]
        export.add_sheet(workbook, "Results", ["figure", "value", "margin", "unit", "note"], figures)
        if findings.questions:
            export.add_sheet(workbook, "Questions", ["question", "answer"], [[each] for each in findings.questions])
        for sheet, name in zip(findings.sheets, _sheet_names(findings), strict=True):
            export.add_sheet(workbook, name, sheet.headers, sheet.rows)
        export.add_sheet(workbook, "About", ["", ""], about)
        for name, each in sides.items():
            known = catalogue(each.plant)
            if series := [known[column] for column in each.results.columns if column in known]:
                rows = export.data_frame(each.plant, series, each.results).iter_rows()
                export.add_sheet(
                    workbook, name, ["time", *(f"{export.marked(one)} [{one.unit}]" for one in series)], rows
                )


def _note(figure: Figure) -> str:
    """A row of the workbook may be read alone, so it carries its own caveat."""
    if figure.basis.unknown:
        return f"Unknown: it {figure.remark}"
    return ". ".join(filter(None, [figure.remark, figure.basis.caveat if figure.basis.qualifier else ""]))


def _sheet_names(findings: Findings) -> list[str]:
    """Excel allows 31 characters, and no two names alike."""
    names: list[str] = []
    for place, sheet in enumerate(findings.sheets, 1):
        mark = " (estimates)" * (sheet.basis.qualifier == "estimate")
        name = sheet.title.removesuffix(WITH_ESTIMATES)[: 31 - len(mark)].rstrip() + mark
        names.append(f"{name[:27]} {place}" if name.lower() in map(str.lower, names) else name)
    return names
