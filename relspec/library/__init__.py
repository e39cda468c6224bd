"""The built-in functions, a module for each topic. Importing this package registers them all."""

from importlib import import_module
from pkgutil import iter_modules

for _topic in iter_modules(__path__):
    if not _topic.ispkg:
        import_module(f"{__name__}.{_topic.name}")
