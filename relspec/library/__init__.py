"""The built-in functions, grouped by topic. Importing this package registers them all."""

from importlib import import_module

_MODULES = {
    "arithmetic": ("lists", "numbers"),
    "data": ("tables",),
    "distribution": ("networks", "supply"),
    "field": ("forecasts", "recurrence", "survival"),
    "fitting": ("bounds", "degradation", "evidence", "fits", "small_samples"),
    "flight": ("crews", "tolerances"),
    "loading": ("fatigue", "forcing", "stresses"),
    "state_graphs": ("chains", "clocks", "graphs"),
    "systems": (
        *("adequacy", "cuts", "dynamic", "importance", "measures", "outcomes"),
        *("renewal", "safety_figures", "sequences", "structures", "upkeep"),
    ),
    "what_if": ("allocation", "design", "studies", "uncertainty"),
}
"""Those that hold built-ins. The others of a topic are imported when they are needed."""

for _name in ("authoring", "laws", *(f"{topic}.{module}" for topic in _MODULES for module in _MODULES[topic])):
    import_module(f"{__name__}.{_name}")
