"""Takes life data with failure modes, and gives the data of one mode and the law that each is to have."""

import numpy as np
from numpy.typing import NDArray

from relspec.diagnostics import Mistake, listed, nearest
from relspec.library.fitting.columns import refuse_rows
from relspec.library.fitting.data import LifeData
from relspec.library.fitting.status import Modes
from relspec.model.tables import titles_like


def inspected(data: LifeData) -> NDArray[np.bool_]:
    """The rows whose failures were found at an inspection."""
    low, high, counts = data.lives
    return (low < high) & (high < np.inf) & (counts > 0)


def modes_of(data: LifeData) -> Modes:
    """They must have been recorded."""
    if data.modes is None:
        hint = "name the column that holds them `mode`; for modes that were not recorded, give a list of laws"
        raise Mistake("no-modes", "the data do not say by which mode any unit failed", hint)
    return data.modes


def _position(modes: Modes, name: str) -> int:
    alike = titles_like(name, modes.names)
    if len(alike) != 1:
        hint = nearest(name, modes.names, f"the modes are {listed(modes.names)}")
        raise Mistake("unknown-mode", f"no unit failed by the mode `{name}`", hint)
    return modes.names.index(alike[0])


def entangled(data: LifeData) -> NDArray[np.bool_]:
    """The rows whose likelihood is no product of one factor for each mode."""
    modes = modes_of(data)
    is_masked = (modes.rows < 0) & (data.lives.high < np.inf) & (data.lives.counts > 0)
    if len(modes.names) > 1:
        return is_masked | inspected(data)
    problem = f"this failure has no mode, and `{modes.names[0]}` is the only one named"
    refuse_rows(data.table, modes.column, is_masked, problem, "give it that mode, or another such as `other`")
    return is_masked


def one_mode(data: LifeData, name: str) -> LifeData:
    """With the failures by every other mode as suspensions."""
    modes = modes_of(data)
    is_other = (modes.rows >= 0) & (modes.rows != _position(modes, name))
    problem = "a mode can be fitted alone only if every failure has its age and its mode, but this one does not"
    refuse_rows(
        data.table, modes.column, entangled(data), problem, "fit all the modes at once, with `competing = true`"
    )
    lives = data.lives._replace(high=np.where(is_other, np.inf, data.lives.high))
    others = int(data.lives.counts @ is_other)
    return data._replace(lives=lives, failures=data.failures - others, suspensions=data.suspensions + others)


def laws_by_mode(modes: Modes, laws: str | dict[str, str]) -> tuple[str, ...]:
    """The family of each mode, in their order."""
    if isinstance(laws, str):
        return (laws,) * len(modes.names)
    given = {_position(modes, name): law for name, law in laws.items()}
    if missing := [name for at, name in enumerate(modes.names) if at not in given]:
        raise Mistake("unknown-mode", f"there is no law for {listed(missing)}", "give every mode of the data a law")
    return tuple(given[at] for at in range(len(given)))
