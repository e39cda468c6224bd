"""Takes the cells of a table as text, and gives the dates among them."""

import re
from collections.abc import Callable
from functools import cached_property

from relspec.diagnostics import Mistake, Span
from relspec.formats import numerals
from relspec.formats.dates import ORDERS, Spelt, is_doubtful, orders_shown, spellings
from relspec.formats.tables import RawColumn, RawTable
from relspec.model.dates import Date

_HINT = 'write `dates = "dmy"` if the day comes first, or `dates = "mdy"` if the month does'


class DateColumns:
    """Reads the dates of one table, whose columns are taken to share an order of day and month."""

    def __init__(self, table: RawTable, order: str | None, warn: Callable[[str, str, str], None], span: Span) -> None:
        self.table, self.order, self.warn, self.span = table, order, warn, span

    @cached_property
    def _spelt(self) -> dict[RawColumn, dict[str, Spelt]]:
        """Each distinct date of each column, in the order of the rows."""
        return {
            column: spellings(dict.fromkeys(column.cells.split("\n")))
            for column in self.table.columns
            if re.search(r"[-/. ]\d|\d[-/ A-Za-z]", column.cells) and numerals.first_word(column.cells)
        }

    def of(self, column: RawColumn) -> dict[str, Date]:
        """The cells that look like dates. One that cannot be read holds the reason."""
        spelt = self._spelt.get(column)
        if not spelt:
            return {}
        own = orders_shown(spelt.values())
        shown = {self.order} if self.order else own or self._shown
        order = min(shown, default="dmy")
        if len(shown) != 1 and (doubt := self._doubt(column, spelt, own)):
            return {text: Date.spelt(text, doubt) for text in spelt}
        readings = {text: date.seconds(order) for text, date in spelt.items()}
        found = {text: Date.spelt(text, seconds) for text, seconds in readings.items() if seconds is not None}
        self._remark(column, spelt, found)
        if impossible := [text for text in spelt if text not in found]:
            assumed = "" if spelt[impossible[0]].day.order else f", read {ORDERS[order]}"
            message = f"{self._at(column, impossible[0])} is no date{assumed}"
            mistake = Mistake("bad-date", message, "correct the cell, or give the order as `dates`", self.span)
            found |= {text: Date.spelt(text, mistake) for text in impossible}
        return found

    @cached_property
    def _shown(self) -> set[str]:
        return {order for spelt in self._spelt.values() for order in orders_shown(spelt.values())}

    def _doubt(self, column: RawColumn, spelt: dict[str, Spelt], own: set[str]) -> Mistake | None:
        if own:
            day, month = (next(text for text, x in spelt.items() if orders_shown([x]) == {o}) for o in sorted(own))
            message = f"{self._at(column, day)} has the day first, but `{month}` has the month first"
            return Mistake("ambiguous-date", message, "write the whole column in one way", self.span)
        for text in (text for text, date in spelt.items() if not date.day.order and is_doubtful(date)):
            message = f"{self._at(column, text)} is a date that may have the day first or the month first"
            return Mistake("ambiguous-date", message, _HINT, self.span)
        return None

    def _remark(self, column: RawColumn, spelt: dict[str, Spelt], found: dict[str, Date]) -> None:
        short = next((text for text in found if spelt[text].day.has_short_year), None)
        if short and not self.order:
            message = f"{self._at(column, short)} has a short year, and is read as {Date.at(found[short].seconds)}"
            self.warn("short-year", message, 'write the years in full, or give `dates = "dmy"`, "mdy" or "ymd"')
        if odd := next((text for text in found if max(spelt[text].day.numbers) in (1899, 1900, 2999, 9999)), None):
            message = f"{self._at(column, odd)} may stand for no date, but is read as one"
            self.warn("placeholder-date", message, f'if it stands for an empty cell, write `missing = "{odd}"`')

    def _at(self, column: RawColumn, text: str) -> str:
        row = column.cells.count("\n", 0, column.cells.index(f"\n{text}\n"))
        return f"{self.table.place(column, row)}: `{text}`"
