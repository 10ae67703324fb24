"""Small logs for tests."""

from sunloop.logs import read_logs
from tests.support.rigs import small_plant

ONE_SENSOR = '[sensors]\nt = { unit = "degC" }\n'
ROWS = "2026-06-21 14:00,20.5\n2026-06-21 14:01,21.5\n"


def sensor(column, keys='unit = "degC"'):
    return f'[sensors]\nt = {{ {keys}, column = "{column}" }}\n'


def write_log(folder, content, name="log.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def read_log(folder, content, keys="", sensors=ONE_SENSOR, name="log.csv", **plant):
    """`keys` are those of [logfile]. The site is in Europe/Paris."""
    return read_logs(small_plant(f"[logfile]\n{keys}\n{sensors}", **plant), [write_log(folder, content, name)])
