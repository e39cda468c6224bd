"""Dates."""

from datetime import datetime, timedelta

from relspec.diagnostics import Mistake

EPOCH = datetime(1970, 1, 1)


class Date(str):
    """A text that spells a date. It stays that text, except in arithmetic and comparisons."""

    __slots__ = ("reading",)

    reading: float | Mistake
    """Seconds from the `EPOCH`; or why it cannot be read, which matters only to a model that reckons with it."""

    @classmethod
    def spelt(cls, text: str, reading: float | Mistake) -> "Date":
        """The date that is written so."""
        date = cls(text)
        date.reading = reading
        return date

    @classmethod
    def at(cls, seconds: float) -> "Date":
        """The date so long after the `EPOCH`, in ISO spelling."""
        try:
            moment = EPOCH + timedelta(seconds=seconds)
        except (OverflowError, ValueError):
            raise Mistake("bad-date", "this date is outside the years 1 to 9999", "check the units") from None
        return cls.spelt(moment.isoformat(" ").removesuffix(" 00:00:00"), (moment - EPOCH).total_seconds())

    @property
    def seconds(self) -> float:
        """From the `EPOCH`. Refuses a date that cannot be read."""
        if isinstance(self.reading, Mistake):
            raise Mistake(self.reading.code, self.reading.message, self.reading.hint, self.reading.span)
        return self.reading

    @property
    def month(self) -> int:
        """Its calendar month, counted from January of the year 0."""
        moment = EPOCH + timedelta(seconds=self.seconds)
        return 12 * moment.year + moment.month - 1
