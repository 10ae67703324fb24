"""Guesses a sensor's unit and role from its name, in English, French, German and Swedish."""

import re
import unicodedata
from collections.abc import Iterator, Mapping

from sunloop.plant import units

_TEMPERATURE = (units.TEMPERATURE,)
_FLOW = (units.VOLUME_FLOW, units.MASS_FLOW, units.VOLUME)
_LIGHT = (units.IRRADIANCE,)
# For each role: its kinds of unit, a pattern for whole words, and one for parts of words. The first match is suggested.
_ROLES: dict[str, tuple[tuple[units.Kind, ...], str, str]] = {
    "loops.solar.hot": (
        _TEMPERATURE,
        "hot|out|outlet|supply|flow|depart|sortie|chaude?|vor|vl|varm|fram|ut",
        "vorlauf|austritt|framledning|tillopp",
    ),
    "loops.solar.cold": (
        _TEMPERATURE,
        "cold|in|inlet|return|retour|entree|froide?|rueck|ruck|rl|kall|retur",
        "rue?cklauf|eintritt|returledning",
    ),
    "collector.temperature": (_TEMPERATURE, "tc|t?coll?|t?koll?|panel|panneau", "collect|capteur|kollekt|solfangar"),
    "tank.sensors": (_TEMPERATURE, "store|storage|cylinder|boiler|cuve", "tank|ballon|speicher|puffer|ackumul"),
    "site.room": (_TEMPERATURE, "salle|piece|rum|inne", "room|indoor|raum|innen|inomhus|interieur|rums"),
    "site.air": (
        _TEMPERATURE,
        "air|amb|ext|ute|t 2 m|temperature 2 m",
        "outdoor|outside|ambi|exterieur|aussen|luft|utomhus|utetemp|dry bulb",
    ),
    "loops.solar.flow": ((*_FLOW, units.NUMBER), "vf|volumen?", "flow|debit|durchfluss|volumenstrom|flode"),
    "loops.solar.pump": ((units.STATE, units.PERCENT, units.NUMBER), "circ", "pump|pompe|circulat|drehzahl"),
    "site.diffuse_horizontal": (_LIGHT, "dhi|gd h", "diffus"),
    "site.global_horizontal": (_LIGHT, "ghi|g h", "horizont|globalstr|global irradians|shortwave"),
    "collector.irradiance": (
        _LIGHT,
        "sun|sonne|soleil|sol|poa|gti|g",
        "irradia|eclairement|ensoleil|strahlung|stralning|pyran",
    ),
    "site.wind": ((units.SPEED,), "vent|wspd|ws", "wind|vind"),
    "tank.heater": ((units.POWER, units.ENERGY), "resistance|appoint", "heater|heizstab|elpatron"),
}
_NO_ROLE = (
    r"dew|rosee|taupunkt|dagg|clear ?sky|source|uncert|setpoint|soll|consigne|defekt|betriebs|\b(dni|direct|etr)\b"
)
_OTHER_QUANTITY = (
    r"flow|debit|fluss|flode|pump|pompe|power|puissance|leistung|effekt|energ|heat|warme|volum|press|druck|tryck|humi"
    r"|feucht|fukt|level|niveau|valve|ventil|vanne|volt|current|irrad|quali|\b(in|out|rh)\b"
)
_TANK_HEIGHTS_M = ((r"bottom|unten|\b(bas|low|lower|botten|nedre)\b", 0.3), (r"top|oben|\b(haut|upper|ovre)\b", 1.3))
_UNITS_BY_NAME = (
    ("degC", r"temp(?!s)|vorlauf|rue?cklauf|\bt (?!s\b)[a-z0-9]|\btt\b"),
    ("W/m2", r"irradian|eclairement|solar rad|\b(ghi|dhi|dni|poa|gti)\b|^g[bd]? [hin]$"),
)


def split_words(name: str) -> str:
    """Returns the name as lower-case ASCII words: "T_Rücklauf2" gives "t rucklauf 2"."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\bT)(?=[A-Z][a-z])", " ", name.replace("ß", "ss"))
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return " ".join(re.findall(r"[a-z]+|\d+", plain))


def likely_unit(name: str) -> str | None:
    """Returns "degC" or "W/m2" if the name suggests it, else None."""
    text = split_words(name)
    if re.search("source|uncert|defekt|flag|qual|alarm|status", text):
        return None
    if unit := next((unit for unit, pattern in _UNITS_BY_NAME if re.search(pattern, text)), None):
        return unit
    has_temperature_role = any(_matching_roles(text, units.TEMPERATURE)) and not re.search(_OTHER_QUANTITY, text)
    return "degC" if has_temperature_role else None


def suggest_roles(sensors: Mapping[str, tuple[str, units.Kind]]) -> dict[str, str]:
    """Returns TOML values by plant-file key, such as "site.air". `sensors` has each sensor's header and kind."""
    found: dict[str, str] = {}
    tank = []
    for name, role, text in _roles_by_name(sensors):
        if role == "tank.sensors":
            tank.append(
                f"{name} = {next((height for pattern, height in _TANK_HEIGHTS_M if re.search(pattern, text)), 0.8)}"
            )
        else:
            found.setdefault(role, f'"{name}"')
    if tank:
        found["tank.sensors"] = f"{{ {', '.join(tank)} }}  # set each one's height, in m"
    return found


def candidates(sensors: Mapping[str, tuple[str, units.Kind]], role: str) -> list[str]:
    """Returns every sensor whose name suggests the role. `suggest_roles` takes the first."""
    return [name for name, suggested, _ in _roles_by_name(sensors) if suggested == role]


def _roles_by_name(sensors: Mapping[str, tuple[str, units.Kind]]) -> Iterator[tuple[str, str, str]]:
    """Yields the name, role and header's words of each sensor whose header suggests a role."""
    is_weather_station = any(split_words(header) == "out hum" for header, _ in sensors.values())
    for name, (header, kind) in sensors.items():
        text = split_words(re.sub(r"(?i) in (?:°|deg).*", "", header))
        if is_weather_station:  # where "out" and "in" are not the ends of a loop
            text = {"temp out": "outdoor", "in temp": "indoor", "solar rad": "ghi"}.get(text, text)
        if not re.search(_NO_ROLE, text) and (role := next(_matching_roles(text, kind), None)):
            yield name, role, text


def _matching_roles(text: str, kind: units.Kind) -> Iterator[str]:
    for role, (kinds, whole_words, word_parts) in _ROLES.items():
        if kind in kinds and re.search(rf"\b(?:{whole_words})\b|{word_parts}", text):
            yield role
