"""The packages that only some features need."""

import importlib
from typing import Any

# The extra of hbvm that installs a package, where their names differ.
EXTRAS = {"distributed": "dask", "pyarrow": "dask"}


def require(module: str, purpose: str) -> Any:
    """Imports an optional package, or says how to get it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        advice = f"install it, or hbvm with the extra `[{EXTRAS.get(package, package)}]`"
        raise ImportError(f"{purpose} needs {package}; {advice}", name=package) from error
