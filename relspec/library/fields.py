"""Gives `std.gas` and `std.records` the checks and report sections that the files on testing are written with."""

from relspec.language.builtins import BUILTINS
from relspec.library import authoring

for _file in ("gas", "records"):
    for _name in ("_absent", *vars(authoring)):
        if f"forced.{_name}" in BUILTINS:
            BUILTINS[f"{_file}.{_name}"] = BUILTINS[f"forced.{_name}"]
