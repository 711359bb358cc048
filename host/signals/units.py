"""Units as people and instruments spell them."""

import re
import unicodedata

_PREFIXES = {
    "": 1.0,
    **dict.fromkeys(["k", "kilo", "к"], 1e3),
    **dict.fromkeys(["m", "milli", "mili", "м"], 1e-3),
    # "î¼" and "âμ" are UTF-8's two micro signs after a trip through a Western code page.
    **dict.fromkeys(["u", "μ", "micro", "mikro", "mc", "мк", "âμ", "î1⁄4"], 1e-6),
    **dict.fromkeys(["n", "nano", "н"], 1e-9),
    **dict.fromkeys(["p", "pico"], 1e-12),
}
_VOLTS = {p + base: size for p, size in _PREFIXES.items() for base in ("v", "volt", "volts", "в")}
_SECONDS = {
    prefix + base: size
    for prefix, size in _PREFIXES.items()
    for base in ("s", "sec", "secs", "second", "seconds", "sek", "sekunden", "с", "秒")
    if size <= 1
} | {"millis": 1e-3, "micros": 1e-6, "min": 60.0, "minutes": 60.0, "hours": 3600.0}
_HERTZ = {
    prefix + base: size
    # Nobody samples at millihertz, so "mhz" in any case is mega.
    for prefix, size in {"": 1, "k": 1e3, "kilo": 1e3, "m": 1e6, "mega": 1e6, "g": 1e9}.items()
    for base in ("hz", "hertz", "sps", "s/s", "sa/s", "samples/s", "samples/sec", "samples/second")
} | {"samplespersecond": 1.0, "1/s": 1.0, "гц": 1.0}
# Other units that are recognised at the end of a heading even without brackets.
_OTHERS = re.compile(
    r"[afpnuμ]f|[pnuμm]a|[km]?(ohms?|ω|hz)|lsbs?|counts|%|percent|ppm|db(fs|m|v)?|bpm|mmhg|k?pa"
    r"|cmh2o|deg[cf]?|°[cf]?|dps|m/s\^?2|nu"
)
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[{<]\s*(?:in )?([^()\[\]{}<>]*?)\s*[)\]}>]")
_SUFFIXED = re.compile(r"(.*?)(?:[\s_]in)?[\s_/,.:-]+([^\s_/,.:-]+)")
_PREFIX_APART = re.compile(r"(.+)[\s_.-]([muµμ]|milli|micro|nano)", re.IGNORECASE)


def _key(unit: str) -> str:
    return "".join(unicodedata.normalize("NFKC", unit).casefold().split()).strip("()[]{}.'\"")


def volts_per(unit: str) -> float | None:
    """Volts in one `unit`, or None if it is not a voltage. `MV` is millivolts in capitals."""
    return _VOLTS.get(_key(unit))


def seconds_per(unit: str) -> float | None:
    """Seconds in one `unit`, or None if it is not a time."""
    return _SECONDS.get(_key(unit))


def hertz_per(unit: str) -> float | None:
    """Hertz in one `unit`, or None if it is not a rate."""
    return _HERTZ.get(_key(unit))


def is_unit(text: str) -> bool:
    """Whether `text` is a unit known here, of any quantity."""
    key = _key(text)
    return key in _VOLTS or key in _SECONDS or _OTHERS.fullmatch(key) is not None


def split_heading(heading: str) -> tuple[str, str]:
    """Name and unit of `lead_mV`, `Lead (mV)`, `lead [mV]`, `lead/mV`, `lead in mV` or `mV`."""
    if len(heading) > 200:
        return heading, ""
    if match := _BRACKETED.fullmatch(heading):
        if match[1] in ("V", "v") and not is_unit(match[2]):
            return heading, "V"  # SPICE's V(node)
        if not match[2].isdigit() and not re.fullmatch(r"\d+:\d+|[A-Z]\d+", match[2]):
            return match[1] or match[2], match[2]
    if (match := _SUFFIXED.fullmatch(heading)) and match[1] and is_unit(match[2]):
        apart = _PREFIX_APART.fullmatch(match[1])
        if apart and 1.0 in (volts_per(match[2]), seconds_per(match[2])):
            # `lead_m_V` may be millivolts split into words, or volts on a minus input.
            return (heading, "") if len(apart[2]) == 1 else (apart[1], apart[2] + match[2])
        return match[1], match[2]
    return heading, heading if is_unit(heading) else ""
