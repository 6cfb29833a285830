"""Wearcast: streaming remaining-life forecasts for wearing equipment.

These names are the whole public Python API; see docs/python.md. Every submodule is internal.
"""

from wearcast.api import Forecast, Unit
from wearcast.errors import InputError
from wearcast.files import load_prior
from wearcast.models.prior import Prior

__version__ = "0.1.0"
__all__ = ["Forecast", "InputError", "Prior", "Unit", "__version__", "load_prior"]
