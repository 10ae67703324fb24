"""Reads the many spellings of a date and time, a column at a time."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from sunloop.table import Bools, Floats, blank
from sunloop.times import DAY, EARLIEST_MS, LATEST_MS

_CLOCK = r"(?P<clock>\d{1,2}(?P<colon>[:.h])\d\d(?P<seconds>[:.]\d\d(?P<fraction>[.,]\d+)?)?)(?P<half> ?[AaPp][Mm])?"
_ZONE = r"(?P<zone> ?(?:Z|UTC|GMT)| ?(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?)?"
_DATES = (
    r"(?P<iso>\d{4}(?P<a>[-/.])\d{1,2}(?P=a)\d{1,2})",
    r"(?P<either>\d{1,2}(?P<b>[-/.] ?)\d{1,2}(?P=b)(?P<year>\d{4}|\d\d))",
    r"(?P<named>\d{1,2}(?P<c>\.? |[-/])[A-Za-z]{3,9}(?P<d>[-/ ])(?P<named_year>\d{4}|\d\d))",
    r"(?P<american>[A-Za-z]{3,9} \d{1,2}(?P<e>,? )\d{4})",
    r"(?P<compact>(?:19|20)\d{6}(?=[T _]\d))",
)
_STAMP = re.compile(
    rf"(?P<weekday>(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*(?P<w>,? ))?(?:{'|'.join(_DATES)})"
    rf"(?:(?P<between>[Tt_-]|,? | at | - )(?:{_CLOCK}|(?P<digits>\d{{6}})){_ZONE})?"
)
_CLOCK_ONLY = re.compile(rf"(?:1899-12-3[01] )?{_CLOCK}{_ZONE}")
_EXCEL_EPOCH_DAYS = 25569
_MOST_SPELLINGS = 40


def is_date(cell: str) -> bool:
    return _STAMP.fullmatch(_tidy(cell)) is not None and not cell.startswith("1899")


def is_bare_date(cell: str) -> bool:
    match = _STAMP.fullmatch(_tidy(cell).removesuffix(" 00:00:00"))
    return match is not None and not match["between"]


def is_clock(cell: str) -> bool:
    match = _CLOCK_ONLY.fullmatch(_tidy(cell))
    return match is not None and match["colon"] == ":"


@dataclass
class Stamps:
    """Times in ms, NaN where unreadable: as the wall clock showed them, or true instants where `absolute`."""

    day_first: Floats
    month_first: Floats | None  # only if some spelling leaves the order open
    absolute: Bools


def join_date_and_clock(dates: pl.Series, clocks: pl.Series) -> pl.Series:
    """Two columns as one. A workbook gives each of them as a full date and time."""
    return dates.str.strip_chars().str.strip_suffix(" 00:00:00") + " " + clocks.str.replace(r"^1899-12-3[01] ", "")


def from_text(cells: pl.Series) -> Stamps:
    """Tries the spelling of the first unread cell on all unread cells, until none is left that looks like a date."""
    stamps = Stamps(blank(len(cells)), None, np.zeros(len(cells), bool))
    unread = np.flatnonzero(cells.is_not_null().to_numpy())
    tried: set[str] = set()
    for attempt in range(_MOST_SPELLINGS):
        if attempt == 1:  # a clean file is done by now, and never pays for this
            cells = cells.str.replace_all(r"\s+", " ").str.strip_chars(" '").str.replace(r"(:\d\d),(\d)", "$1.$2")
            tried.clear()
        if not len(unread):
            break
        part = cells if len(unread) == len(cells) else cells.gather(unread)
        shapes = part.head(1) if attempt == 0 else part.filter(part.str.replace_all(r"\d", "0").is_first_distinct())
        spelling = next((each for each in map(_spelling, shapes.head(2000)) if each and each[0] not in tried), None)
        if spelling is None:
            if attempt:
                break
            continue
        day_first, month_first, absolute = spelling
        tried.add(day_first)
        first = _parsed(part, day_first)
        second = first if month_first == day_first else _parsed(part, month_first)
        if second is not first and stamps.month_first is None:
            stamps.month_first = stamps.day_first.copy()
        stamps.day_first[unread], stamps.absolute[unread] = first, absolute
        if stamps.month_first is not None:
            stamps.month_first[unread] = second
        unread = unread[np.isnan(first) & np.isnan(second)]
    return stamps


def from_numbers(numbers: Floats) -> Stamps:
    """Unix times in s, ms, µs or ns, Excel's day numbers, and 20260621120000."""
    times, absolute = blank(len(numbers)), np.zeros(len(numbers), bool)
    for per_ms in (1e-3, 1, 1e3, 1e6):
        fits = (numbers >= EARLIEST_MS * per_ms) & (numbers <= LATEST_MS * per_ms)
        times[fits], absolute[fits] = np.round(numbers[fits] / per_ms), True
    days = (numbers > 32_000) & (numbers < 73_000)
    times[days] = np.round((numbers[days] - _EXCEL_EPOCH_DAYS) * DAY, -3)
    for digits, form in ((14, "%Y%m%d%H%M%S"), (12, "%Y%m%d%H%M")):
        fits = (numbers >= 1990 * 10 ** (digits - 4)) & (numbers < 2100 * 10 ** (digits - 4))
        times[fits] = _parsed(pl.Series(numbers[fits].astype(np.int64)).cast(pl.String), form)
    return Stamps(times, None, absolute)


def _tidy(cell: str) -> str:
    return " ".join(cell[:80].split()).strip("'")


def _spelling(cell: str) -> tuple[str, str, bool] | None:
    """The format with the day first and with the month first, and whether it names its offset."""
    match = _STAMP.fullmatch(cell)
    if match is None:
        return None
    if match["either"]:
        mark, year = match["b"], "%Y" if len(match["year"]) == 4 else "%y"
        dates = (f"%d{mark}%m{mark}{year}", f"%m{mark}%d{mark}{year}")
    elif match["iso"]:
        dates = (f"%Y{match['a']}%m{match['a']}%d",) * 2
    elif match["named"]:
        dates = (f"%d{match['c']}%B{match['d']}{'%Y' if len(match['named_year']) == 4 else '%y'}",) * 2
    else:
        dates = (f"%B %d{match['e']}%Y" if match["american"] else "%Y%m%d",) * 2
    rest = (match["between"] or "") + ("%H%M%S" if match["digits"] else "")
    if match["clock"]:
        rest += ("%I" if match["half"] else "%H") + match["colon"] + "%M"
        rest += (f"{match['seconds'][0]}%S" if match["seconds"] else "") + ("%.f" if match["fraction"] else "")
        rest += re.sub("[A-Za-z]+", "%p", match["half"] or "")
    rest += re.sub(r"[+-].*", "%#z", match["zone"] or "")
    weekday = f"%A{match['w']}" if match["weekday"] else ""
    return weekday + dates[0] + rest, weekday + dates[1] + rest, bool(match["zone"])


def _parsed(cells: pl.Series, form: str) -> Floats:
    times = cells.str.to_datetime(form, time_unit="ms", strict=False, cache=False).dt.epoch("ms")
    values = times.cast(pl.Float64).to_numpy()
    return np.where((values >= EARLIEST_MS) & (values <= LATEST_MS), values, np.nan)
