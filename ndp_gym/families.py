"""The problem families and their environments, named by strings so that each loads only when used."""

import importlib
from typing import Any

# Each module has KEYS, NAMED and build: see `ndp_gym.loading`.
FAMILIES = {
    "road": "ndp_gym.road.loading",
    "transit": "ndp_gym.transit.loading",
    "cycling": "ndp_gym.cycling.loading",
}

ENVIRONMENTS = {
    "ndp/RoadDesign-v0": "ndp_gym.road.env:RoadDesignEnv",
    "ndp/CapacityExpansion-v0": "ndp_gym.road.env:CapacityExpansionEnv",
    "ndp/TransitRoutes-v0": "ndp_gym.transit.env:TransitRoutesEnv",
    "ndp/CyclingNetwork-v0": "ndp_gym.cycling.env:CyclingNetworkEnv",
}


def import_named(reference: str) -> Any:
    """Import `"package.module"` or `"package.module:attribute"`."""
    module_name, _, attribute = reference.partition(":")
    module = importlib.import_module(module_name)
    return getattr(module, attribute) if attribute else module
