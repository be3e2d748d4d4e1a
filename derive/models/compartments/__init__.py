"""Compartment models: people flow between compartments at rates that depend on the state."""

from derive.models.compartments.flow import Flow
from derive.models.compartments.model import CompartmentModel

__all__ = ["CompartmentModel", "Flow"]
