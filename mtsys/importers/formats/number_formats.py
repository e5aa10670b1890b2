"""A spreadsheet's value as its number format shows it (ECMA-376, 18.8.31), with English names and separators.

Conditions, such as `[>100]`, are ignored, and a fraction is shown as a decimal.
"""

import re
from datetime import date, datetime, time, timedelta
from decimal import ROUND_HALF_UP, Decimal

_CODE = re.compile(
    r'"[^"]*"|[\\_*].|\[[^\]]*\]|General|AM/PM|A/P|E[+-]0+|y+|m+|d+|h+|s+(?:\.0+)?|.', re.IGNORECASE | re.DOTALL
)
_ELAPSED = re.compile(r"\[([hms])\1*\]")
_DIGITS = ("0", "#", "?")
_SECONDS = {"h": 3600, "m": 60, "s": 1}
_FIRST_DAY = datetime(1899, 12, 31)
_MONTHS = "January February March April May June July August September October November December"
_DAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday"


def _sections(form: str) -> list[list[str]]:
    """The codes for positive numbers, for negative ones, for zero and for text, as far as the format has them."""
    sections: list[list[str]] = [[]]
    for code in _CODE.findall(form):
        if code == ";":
            sections.append([])
        else:
            sections[-1].append(code)
    return sections


def _literal(code: str) -> str:
    if code[0] == "[":  # a colour or a condition; or a currency, and its country
        return code[2:-1].partition("-")[0] if code.startswith("[$") else ""
    return {'"': code[1:-1], "\\": code[1:], "_": " ", "*": ""}.get(code[0], code)


def _moment(value: date | time | timedelta, codes: list[str]) -> str:
    if isinstance(value, timedelta):
        at = _FIRST_DAY + value
    elif isinstance(value, time):
        at = datetime.combine(_FIRST_DAY, value)
    else:
        at = value if isinstance(value, datetime) else datetime.combine(value, time())
    lowered, half = [code.lower() for code in codes], "AM" if at.hour < 12 else "PM"
    hour = (at.hour - 1) % 12 + 1 if {"am/pm", "a/p"} & set(lowered) else at.hour
    units = [code.lstrip("[")[0] if code[0] in "ymdhs" or _ELAPSED.fullmatch(code) else "" for code in lowered]

    def field(place: int) -> str:
        (code, _, decimals), unit = lowered[place].partition("."), units[place]
        if not unit:
            return {"am/pm": half, "a/p": half[0]}.get(code, _literal(codes[place]))
        if code[0] == "[":
            return f"{(at - _FIRST_DAY) // timedelta(seconds=_SECONDS[unit]):0{len(code) - 2}}"
        if unit == "y":
            return str(at.year) if len(code) > 2 else f"{at.year % 100:02}"
        if unit in "md" and len(code) > 2:
            name = _MONTHS.split()[at.month - 1] if unit == "m" else _DAYS.split()[at.weekday()]
            return name[:3] if len(code) == 3 else name
        is_minutes = "".join(units[:place]).endswith("h") or "".join(units[place + 1 :]).startswith("s")
        number = {"m": at.minute if is_minutes else at.month, "d": at.day, "h": hour, "s": at.second}[unit]
        return f"{number:0{min(len(code), 2)}}" + (f".{at.microsecond:06}"[: len(decimals) + 1] if decimals else "")

    return "".join(map(field, range(len(codes))))


def _general(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:.10G}"


def _number(value: float, codes: list[str]) -> str:
    """Of 0 or more. Its whole part fills the places before the point from the right, and the first takes the rest."""
    places = [place for place, code in enumerate(codes) if code in _DIGITS]
    pieces = [_general(value) if code.lower() in ("general", "@") else _literal(code) for code in codes]
    if not places or "/" in codes[places[0] : places[-1]]:
        return _general(value) if places else "".join(pieces)
    point = codes.index(".") if "." in codes else len(codes)
    before, after = [place for place in places if place < point], [place for place in places if place > point]
    commas = [place for place, code in enumerate(codes) if code == "," and place > places[0]]
    thousands = sum(place > places[-1] for place in commas)  # a comma after the digits divides by 1,000
    number = Decimal(str(value)).scaleb(2 * codes.count("%") - 3 * thousands)
    for place, code in enumerate(codes):
        if code.upper().startswith(("E+", "E-")):
            power = Decimal(f"{number:.{len(after)}E}").adjusted() if number else 0
            number, pieces[place] = number.scaleb(-power), f"E{power:+0{len(code) - 1}}"
    whole, _, fraction = f"{number.quantize(Decimal(1).scaleb(-len(after)), ROUND_HALF_UP):f}".partition(".")
    whole = whole.lstrip("0").zfill(sum(codes[place] == "0" for place in before))
    if whole and len(commas) > thousands:
        whole = f"{int(whole):,}"
    fraction = fraction.rstrip("0").ljust(sum(codes[place] == "0" for place in after), "0")
    for place in commas:
        pieces[place] = ""
    for place in reversed(before[1:]):
        whole, pieces[place] = whole[:-1], whole[-1:]
    for place in after:
        pieces[place], fraction = fraction[:1], fraction[1:]
    first = before[0] if before else point
    pieces[first] = whole if before else f"{whole}."
    return "".join(pieces)


def shown(value: object, form: str) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, date | time | timedelta):
        return _moment(value, _sections(form)[0])
    if not isinstance(value, int | float):
        codes = _sections(form)[-1] if "@" in form else []
        is_for_text = "@" in codes and not set(codes) & set(_DIGITS)
        return "".join(str(value) if code == "@" else _literal(code) for code in codes) if is_for_text else str(value)
    sections = [codes for codes in _sections(form)[:3] if "@" not in codes] or [["General"]]
    if value < 0 and len(sections) > 1:
        return _number(-value, sections[1])
    if value < 0:
        text = _number(-value, sections[0])
        return text if text == _number(0, sections[0]) else f"-{text}"
    return _number(value, sections[2] if value == 0 and len(sections) > 2 else sections[0])
