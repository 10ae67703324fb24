"""Recognises how a date and time is written, and derives the format string that parses it.

`STAMP` matches the common spellings, and `detect_format` builds a format from its named groups. The groups with one
letter capture separators. `normalize` first rewrites rarer spellings, such as German month names, into common ones.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

import polars as pl

from sunloop.logs.time.zones import ABBREVIATION, ZONE_NAME

_CLOCK = r"(?P<clock>\d{1,2}(?P<colon>[:.h])\d\d(?P<seconds>[:.]\d\d(?P<fraction>[.,]\d+)?)?)(?P<half> ?[AaPp][Mm])?"
_ZONE = (
    r"(?:(?P<zone> ?(?:Z|UTC|GMT)| ?(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?)"
    rf"|(?P<words> ?(?P<abbreviation>{ABBREVIATION})| {ZONE_NAME}))?"
)
_DATES = (
    r"(?P<iso>\d{4}(?P<a>[-/.])\d{1,2}(?P=a)\d{1,2})",
    r"(?P<either>\d{1,2}(?P<b>[-/.] ?)\d{1,2}(?P=b)(?P<year>\d{4}|\d\d))",
    r"(?P<named>\d{1,2}(?P<c>\.? |[-/]|)(?P<month>[A-Za-z]{3,9})(?P<d>[-/ ]?)(?P<named_year>\d{4}|\d\d))",
    r"(?P<american>[A-Za-z]{3,9} \d{1,2}(?P<e>,? )\d{4})",
    r"(?P<compact>(?:19|20)\d{6}(?=[T _]\d))",
    r"(?P<ordinal>(?:19|20)\d\d(?P<f>[-/: ])[0-3]\d\d(?=[T _:]\d))",
)
STAMP = re.compile(
    rf"(?P<weekday>(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*(?P<w>,? ))?(?:{'|'.join(_DATES)})"
    rf"(?:(?P<between>[Tt_:-]|,? | at | - )(?:{_CLOCK}|(?P<digits>\d{{6}})){_ZONE})?"
)
CLOCK_ONLY = re.compile(rf"(?:1899-12-3[01] )?{_CLOCK}{_ZONE}")
INTERVAL = r"^(.*?\d:\d\d[^/]*?)(?: ?/ ?| - | ?– ?| to | bis )(?:\d.*:\d\d.*|P[T\d].*)$"

# Each rule is valid in both Python's and polars' regular expressions.
_REWRITES = (
    (r"\s+", " "),
    (r"([+-]\d\d:?\d\d) ?(?:\(.*\)|\[.*\]|[A-Z]{3,5})$", r"\1"),  # +0200 (CEST)
    (r"(\d)Z([+-]\d\d:?\d\d)$", r"\1\2"),  # mosquitto_sub 2.0 writes a Z after its local time
    (r"^[ '\[]+|[ '\]]+$| Uhr$", ""),
    (INTERVAL, r"\1"),
    (r"^(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AP]M)?)[ ,-]+(\d+[-/.]\d+[-/.]\d+)$", r"\2 \1"),  # the time first
    (r"(\d:\d\d:\d\d)(?::(\d{3})|,(\d))", r"\1.\2\3"),  # 10:00:00:125
    (r"^(\d{4})(\d\d)(\d\d)(?:[:T_ -](\d\d)|(\d\d):)(\d\d)(Z?)$", r"\1-\2-\3 \4\5:\6\7"),  # 20200615:0810
    (r"(\d:\d\d ?[AaPp])(?:\. ?[Mm]\.?|$)", r"\1M"),  # 1:10 p.m.
    (r"(\d{4}-\d\d-\d\d|\.\d{4})[ _T](\d\d)-(\d\d)-(\d\d)$", r"\1 \2:\3:\4"),
    (r"^(\d{4}-\d\d-\d\d[ T]\d\d)$", r"\1:00"),
)
_WORD_REWRITES = (
    (r"^(?:[A-Za-z]{3} )?([A-Za-z]{3}) (\d\d?) (\d\d:\d\d:\d\d(?: [A-Z]{3,5})?) (\d{4})$", r"\2 \1 \4 \3"),  # ctime
    (
        r"(?i)^(?:mo|di|mi|do|fr|sa|so|lu|ma|me|je|ve|må|ti|on|to|lö|sö)[^\W\d]{0,8}\.?,? "  # a weekday
        r"(\d\d?[-/. ]+\w+\.?[-/. ]+\d\d)",
        r"\1",
    ),
    (r"(GMT|UTC) ?([+-])(\d(?::\d\d)?)$", r"\1\g<2>0\3"),
    *(
        (rf"(?i)\b(?:{words})\b\.?", month)
        for month, words in {
            "Jan": "janv|janvier|januar|januari|jän|jänner",
            "Feb": "févr?|fevr?|février|februar|februari",
            "Mar": "mars|mär|mrz|märz",
            "Apr": "avr|avril",
            "May": "mai|maj",
            "Jun": "juin|juni",
            "Jul": "juil|juillet|juli",
            "Aug": "août|aout|augusti",
            "Sep": "sept|septembre",
            "Oct": "okt|oktober|octobre",
            "Nov": "novembre",
            "Dec": "déc|décembre|dez|dezember",
        }.items()
    ),
    (r"([A-Za-z]{3})\. ", r"\1 "),
)
_WORD = r"[^\W\d_]{2}"


@dataclass(frozen=True)
class DateFormat:
    """Format strings for polars, with the day first and with the month first. They are equal if the order is clear."""

    day_first: str
    month_first: str
    has_offset: bool
    abbreviation: str | None


@lru_cache(maxsize=4096)
def normalize(cell: str) -> str:
    """Rewrites a date or time into a spelling that STAMP or CLOCK_ONLY matches, where a rule for it exists."""
    cell = cell[:100]
    for pattern, replacement in _REWRITES + (_WORD_REWRITES if re.search(_WORD, cell) else ()):
        cell = re.sub(pattern, replacement, cell)
    return cell


def normalize_column(cells: pl.Series) -> pl.Series:
    """Applies `normalize` to a whole column."""
    text = pl.first()
    for pattern, replacement in _REWRITES + (_WORD_REWRITES if cells.str.contains(_WORD).any() else ()):
        text = text.str.replace_all(pattern, re.sub(r"\\(?:g<)?(\d)>?", r"${\1}", replacement))
    return cells.to_frame().select(text).to_series()


def detect_format(cell: str) -> DateFormat | None:
    """Returns the format of a date with an optional time, or None if STAMP does not match the cell."""
    match = STAMP.fullmatch(cell)
    if match is None:
        return None
    if match["either"]:
        mark, year = match["b"], "%Y" if len(match["year"]) == 4 else "%y"
        dates = (f"%d{mark}%m{mark}{year}", f"%m{mark}%d{mark}{year}")
    elif match["iso"]:
        dates = (f"%Y{match['a']}%m{match['a']}%d",) * 2
    elif match["named"]:
        dates = (f"%d{match['c']}%B{match['d']}{'%Y' if len(match['named_year']) == 4 else '%y'}",) * 2
    elif match["ordinal"]:
        dates = (f"%Y{match['f']}%j",) * 2
    else:
        dates = (f"%B %d{match['e']}%Y" if match["american"] else "%Y%m%d",) * 2
    time_format = (match["between"] or "") + ("%H%M%S" if match["digits"] else "")
    if match["clock"]:
        time_format += ("%I" if match["half"] else "%H") + match["colon"] + "%M"
        time_format += (f"{match['seconds'][0]}%S" if match["seconds"] else "") + ("%.f" if match["fraction"] else "")
        time_format += re.sub("[A-Za-z]+", "%p", match["half"] or "")
    time_format += re.sub(r"[+-].*", "%#z", match["zone"] or "") + (match["words"] or "")
    weekday = f"%A{match['w']}" if match["weekday"] else ""
    return DateFormat(
        weekday + dates[0] + time_format, weekday + dates[1] + time_format, bool(match["zone"]), match["abbreviation"]
    )
