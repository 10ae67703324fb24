"""Settles a parsed log's times: the order of day and month, the zone, and what a stamp marks."""

import numpy as np

from sunloop.errors import InputError
from sunloop.plant import Plant
from sunloop.table import Floats, Ints
from sunloop.times import iso, parse_zone
from sunloop_gateway.logfile import clocks
from sunloop_gateway.logfile.parsing import ParsedLog


def evident_order(log: ParsedLog) -> str | None:
    """The order that the dates themselves prove, as a 13th of a month does."""
    day_first, month_first = log.stamps.day_first, log.stamps.month_first
    if month_first is None:
        return None
    only_dmy, only_mdy = np.flatnonzero(np.isnan(month_first)), np.flatnonzero(np.isnan(day_first))
    if min(len(only_dmy), len(only_mdy)) > max(len(only_dmy), len(only_mdy)) / 20:
        raise InputError(
            f"{log.name}: line {log.lines[only_dmy[0]]} has the day first, but line {log.lines[only_mdy[0]]} the "
            "month. Write all dates one way."
        )
    # One damaged date among hundreds proves nothing, but the one row before midnight on the 12th does.
    proof = only_dmy if len(only_dmy) > len(only_mdy) else only_mdy
    if len(proof) > 2 or (len(proof) and (proof[0] == 0 or proof[-1] == len(day_first) - 1)):
        return "dmy" if proof is only_dmy else "mdy"
    return None


def instants(plant: Plant, log: ParsedLog, order_elsewhere: str | None, notes: list[str]) -> Floats:
    """Each row's instant; NaN, and counted as skipped, where it has none."""
    wall = _in_order(plant, log, order_elsewhere, notes)
    zone = log.layout.zone or parse_zone(plant.logfile.timezone or plant.site.timezone)
    absolute = log.stamps.absolute
    times = wall
    if not absolute.all():
        try:
            found = clocks.to_instants(np.where(absolute, np.nan, wall) if absolute.any() else wall, zone)
        except clocks.SkippedHourError as error:
            raise InputError(
                f"{log.name}: line {log.lines[error.row]} is at {iso(int(wall[error.row]))[:16]}, which {zone} skips "
                "for daylight saving. The logger's clock seems to keep a fixed offset: under [logfile], set "
                f'timezone = "{error.winter_offset}".'
            ) from None
        times = np.where(absolute, wall, found.times) if absolute.any() else found.times
        if len(found.guessed):
            notes.append(
                f"{log.name}: from line {log.lines[found.guessed[0]]}, the hour that {zone} repeats in autumn is there "
                "only once, and was taken as summer time. If the logger ignores daylight saving, give [logfile] a "
                "fixed offset as its timezone."
            )
        if len(unplaced := np.flatnonzero(np.isnan(times) & ~np.isnan(wall))):
            notes.append(
                f"{log.name}: from line {log.lines[unplaced[0]]}, the order of the rows does not tell the two passes "
                "of the hour repeated in autumn apart. Export the log unsorted, or in UTC."
            )
    for row in np.flatnonzero(np.isnan(times)).tolist():
        log.skipped.add(f"line {log.lines[row]}")
    return times


def usual_interval(times: Ints) -> int | None:
    """The median gap between rising times."""
    gaps = np.diff(times)
    gaps.sort()  # far quicker than a partition when nearly all are equal
    return int(gaps[(len(gaps) - 1) // 2]) if len(gaps) else None


def _in_order(plant: Plant, log: ParsedLog, order_elsewhere: str | None, notes: list[str]) -> Floats:
    day_first, month_first = log.stamps.day_first, log.stamps.month_first
    if month_first is None:
        return day_first
    given, evident = plant.logfile.date_order, evident_order(log)
    if given and evident and given != evident:
        raise InputError(
            f'{log.name}: its dates can only be {evident}, but [logfile] date_order is "{given}". Correct it.'
        )
    example = log.layout.sample[0][log.layout.time.place]
    order = given or evident or order_elsewhere
    if order is None and example[:10].count(".") == 2:
        order = "dmy"  # nobody writes the month first with dots
    if order is None and log.layout.is_hobo:
        order = "mdy"
        notes.append(f'{log.name}: "{example}" was read month first, as HOBOware writes it. date_order overrides that.')
    differ = np.flatnonzero(np.abs(day_first - month_first) > 0)
    if order is None and len(differ):
        raise InputError(
            f'{log.name}: dates such as "{example}" may have the day or the month first, and none tells which. '
            'Under [logfile], set date_order = "dmy" or "mdy".'
        )
    return month_first if order == "mdy" else day_first
