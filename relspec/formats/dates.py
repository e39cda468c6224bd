"""Takes texts that may spell dates, and gives the dates. Which of two numbers is the day is never guessed."""

import re
from collections.abc import Collection, Iterable
from datetime import datetime
from typing import NamedTuple

from relspec.model.dates import EPOCH, Date

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTHS = "january february march april may june july august september october november december"
_NUMBERS = {name[:size]: at for at, name in enumerate(_MONTHS.split(), 1) for size in (3, 9)} | {"sept": 9}
_NAME = rf"(?:{'|'.join(_NUMBERS)})\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_YEAR = r"(?:\d\d){1,2}"
_CALENDAR = (
    r"\d{4}(?:-\d\d?-|/\d\d?/|\.\d\d?\.)\d\d?|(?:19|20)\d\d[-/](?:0[1-9]|1[0-2])|(?:0?[1-9]|1[0-2])/(?:19|20)\d\d",
    rf"\d\d?/\d\d?/{_YEAR}|\d\d?(?:-\d\d?-|\. ?\d\d?\. ?)\d{{4}}|\d\d(?:-\d\d-|\.\d\d\.)\d\d",
    rf"(?:{_DAY}[-/ ]?{_NAME}|{_NAME}[-/ ]{_DAY}(?=[-/ ,])),?[-/ ]?{_YEAR}|{_NAME}[-/ ]{_YEAR}",
    rf"\d{{4}}[-/ ]{_NAME}(?:[-/ ]\d\d?)?",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_CLOCK = r"(?:(?:T|,? )(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?(?:([ap])m)? ?(?:z|utc|gmt|([-+]\d\d):?(\d\d)?)?)?"
_DATE = rf"(?ai){_WEEKDAY}({'|'.join(_CALENDAR)}){_CLOCK}"
_LAST_SHORT_YEAR = 49
_SERIAL_OF_EPOCH = 25569


class Day(NamedTuple):
    """The day of a date, before it is known which number is which."""

    numbers: tuple[int, ...]
    order: str
    """Empty where the spelling does not show it."""
    has_short_year: bool

    def seconds(self, order: str) -> float | None:
        """From the epoch, if there is such a day. `order` serves where the spelling shows none."""
        is_open = self.has_short_year or order != "ymd"
        order = self.order or (order if is_open else "")
        if not order:
            return None
        year, month, day = (self.numbers[order.index(part)] for part in "ymd")
        if self.has_short_year:
            year += 2000 if year <= _LAST_SHORT_YEAR else 1900
        try:
            return (datetime(year, month, day) - EPOCH).total_seconds()
        except ValueError:
            return None


class Spelt(NamedTuple):
    """A day, and the seconds into it by universal time: None if no clock shows that."""

    day: Day
    clock: float | None

    def seconds(self, order: str) -> float | None:
        """From the epoch, if there is such a moment."""
        start = self.day.seconds(order)
        return None if start is None or self.clock is None else start + self.clock


def spellings(texts: Iterable[str]) -> dict[str, Spelt]:
    """Those of the texts that look like dates."""
    days: dict[str, Day] = {}
    found = {}
    for match in filter(None, map(re.compile(_DATE).fullmatch, texts)):
        calendar, *clock = match.groups("")
        if calendar not in days:
            days[calendar] = _day(calendar)
        found[match[0]] = Spelt(days[calendar], _clock(*clock) if clock[0] else 0.0)
    return found


def _day(text: str) -> Day:
    digits = re.findall(r"\d+", text)
    numbers = [int(part) for part in digits]
    has_short_year = all(len(part) < 4 for part in digits)
    name = re.search(_NAME, text, re.IGNORECASE)
    if name is None and len(numbers) == 3:
        return Day(tuple(numbers), "ymd" if len(digits[0]) == 4 else "", has_short_year)
    year = numbers.pop(0 if len(digits[0]) == 4 else -1)
    month = _NUMBERS[name[0].lower().rstrip(".")] if name else numbers.pop()
    return Day((year, month, numbers[0] if numbers else 1), "ymd", has_short_year)


def _clock(hour: str, minute: str, second: str, half: str, zone: str, zone_minute: str) -> float | None:
    if int(hour) > (12 if half else 24) or int(minute) > 59 or float(second or 0) > 60:
        return None
    hours = int(hour) % 12 + 12 * (half in "pP") if half else int(hour)
    ahead = 60 * int(zone) + int(zone[0] + (zone_minute or "0")) if zone else 0
    return 3600 * hours + 60 * (int(minute) - ahead) + float(second or 0)


def orders_shown(dates: Collection[Spelt]) -> set[str]:
    """Day first, month first or both, as far as some of these dates exist in only one of the two."""
    possible = [[order for order in ("dmy", "mdy") if day.seconds(order) is not None] for day in {x.day for x in dates}]
    return {orders[0] for orders in possible if len(orders) == 1}


def is_doubtful(date: Spelt) -> bool:
    """Whether it matters which of its numbers is the day."""
    return date.seconds("dmy") != date.seconds("mdy")


def sure_date(text: str) -> Date | None:
    """The date that a text spells by itself, in full and in only one way."""
    for spelt in spellings([text.strip()]).values():
        readings = {spelt.seconds(order) for order in ("dmy", "mdy")}
        moments = [seconds for seconds in readings if seconds is not None]
        if len(moments) == 1 and not spelt.day.has_short_year:
            return Date.spelt(text, moments[0])
    return None


def numbered_date(number: float) -> Date | None:
    """The date of a spreadsheet's serial number from March 1900 to 2199, or of a number such as 20240630."""
    if 61 <= number < 109575:
        return Date.at(round((number - _SERIAL_OF_EPOCH) * 86400))
    digits = re.fullmatch(r"((?:19|20|21)\d\d)(\d\d)(\d\d)\.0", repr(float(number)))
    return sure_date("-".join(digits.groups())) if digits else None
