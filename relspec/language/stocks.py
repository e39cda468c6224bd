"""A stock ties together all the components that name it, also those that a question does not."""

from relspec.language.frames import Frame
from relspec.language.program import Declaration
from relspec.language.values import Value
from relspec.model.structures import Component, Gate, Named, Stock, Structure, in_order
from relspec.syntax import tree


def _stocked(value: Value) -> list[Structure]:
    if isinstance(value, list):
        return [unit for item in value for unit in _stocked(item)]
    return [value] if isinstance(value, Structure) else []


def stocks_of(root: Structure) -> list[Stock]:
    """Those that its units name, each once."""
    units = (part for part in in_order([root]) if isinstance(part, Component))
    return list({unit.spare.identity: unit.spare for unit in units if unit.spare}.values())


def users_of(stock: Stock, frame: Frame, node: tree.Located) -> list[Structure]:
    """The declared components that name it, with the params under which it was made."""
    session = frame.session
    scenario, makers = session.stocks.get(stock, frame.scenario), _declarations(stock)
    for maker in (maker for maker in makers if maker.is_function):
        message = f"a `{maker.name}(...)` draws on `{stock.name}` only where this question names it"
        hint = f"if others do too, declare them as a family: `component {maker.name}[i in 1..n]`"
        session.warn("unseen-users", message, hint, node.span)
    declared = (unit for maker in makers if not maker.is_function for unit in _stocked(session.force(maker, scenario)))
    return [unit for unit in declared if any(own.identity == stock.identity for own in stocks_of(unit))]


def _declarations(stock: Stock) -> list[Declaration]:
    """The components whose `spare` may be this stock. One that is made in that field is its component's own."""
    home = stock.identity[0]
    if not isinstance(home, Declaration) or home.keyword == "component":
        return []
    return [other for other in home.may_use if other.keyword == "component"]


def with_all_users(root: Structure, frame: Frame, node: tree.Located) -> Structure:
    """The same block, beside which every other user of its stocks goes on failing."""
    others: list[Structure] = []
    known = {part.identity for part in in_order([root]) if isinstance(part, Component)}
    pending = stocks_of(root)
    for stock in pending:
        for user in users_of(stock, frame, node):
            units = {part.identity for part in in_order([user]) if isinstance(part, Component)}
            if not units <= known:
                known |= units
                others.append(user)
                pending += [own for own in stocks_of(user) if all(own.identity != old.identity for old in pending)]
    if not others:
        return root
    inner = root.inner if type(root) is Named else root
    whole = Gate(
        k=2, inputs=(inner, Gate(k=0, inputs=tuple(others), dimension=root.dimension)), dimension=root.dimension
    )
    return root.model_copy(update={"inner": whole}) if type(root) is Named else whole
