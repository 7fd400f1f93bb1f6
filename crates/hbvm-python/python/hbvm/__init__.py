"""Compiles a Hamiltonian to an integrator that conserves its energy to round-off.

>>> import hbvm
>>> model = hbvm.Model("H = p^2/2 - cos(q)")
>>> result = model.run(until=10, start={"q": 1}, every=0.5)
>>> result.y.shape
(21, 2)
"""

from ._core import VERSION as __version__
from ._errors import HbvmWarning, IntegrationError, ModelError
from ._integrator import Integrator
from ._model import Model
from ._orbits import Equilibrium, Periodic
from ._result import Result, Rows
from ._tableau import tableau

__all__ = [
    "Equilibrium",
    "HbvmWarning",
    "IntegrationError",
    "Integrator",
    "Model",
    "ModelError",
    "Periodic",
    "Result",
    "Rows",
    "__version__",
    "tableau",
]
