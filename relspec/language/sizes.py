"""Refuses lists and texts that grow past the limits, before they fill the memory."""

from relspec import limits
from relspec.diagnostics import Limit
from relspec.language.values import Value


def check_length(length: int) -> None:
    """Refuse a list that is too long."""
    if length > limits.LIST_LENGTH:
        raise Limit(
            "list-too-long", f"a list may have {limits.LIST_LENGTH:,} items at most", "use a smaller range or count"
        )


def items_within(value: Value, counted: dict[int, int]) -> int:
    """The items of a list of lists, all told. `counted` remembers the inner lists, since one may occur many times.

    A list that neither starts nor ends with a list is not searched, so the count is cheap and never too high.
    """
    if not isinstance(value, list):
        return 1
    if not (value and (isinstance(value[0], list) or isinstance(value[-1], list))):
        return len(value)
    if id(value) not in counted:
        total = 0
        for item in value:
            total += items_within(item, counted)
        counted[id(value)] = total
    return counted[id(value)]


def check_nested(items: int) -> None:
    """Refuse a list of lists with too many items."""
    if items > limits.NESTED_ITEMS:
        message = f"a list of lists may hold {limits.NESTED_ITEMS:,} items at most, all told"
        raise Limit("list-too-long", message, "reduce each inner list as it is made, as with `sum` or `max`")


def check_text(text: str) -> None:
    """Refuse a text that is too long."""
    if len(text) > limits.TEXT_LENGTH:
        message = f"a text may have {limits.TEXT_LENGTH:,} characters at most"
        raise Limit("text-too-long", message, "look for a function that joins a text to itself")
