"""The problem families and their environments, named by strings so that each loads only when used."""

import importlib
from typing import Any

FAMILIES = {
    "road": "ndp_gym.road",
    "transit": "ndp_gym.transit",
    "cycling": "ndp_gym.cycling",
    "service": "ndp_gym.service",
}

ENVIRONMENTS = {
    "ndp/RoadDesign-v0": "ndp_gym.road.environments.design_v0:RoadDesignEnv",
    "ndp/RoadDesign-v1": "ndp_gym.road.environments.design_v1:RevisingRoadEnv",
    "ndp/CapacityExpansion-v0": "ndp_gym.road.environments.capacity_v0:CapacityExpansionEnv",
    "ndp/TransitRoutes-v0": "ndp_gym.transit.environments.routes_v0:TransitRoutesEnv",
    "ndp/TransitRoutes-v1": "ndp_gym.transit.environments.routes_v1:GrowingRoutesEnv",
    "ndp/CyclingNetwork-v0": "ndp_gym.cycling.environments.network_v0:CyclingNetworkEnv",
    "ndp/CyclingNetwork-v1": "ndp_gym.cycling.environments.network_v1:RevisingCyclingEnv",
    "ndp/TransitService-v0": "ndp_gym.service.environments.service_v0:TransitServiceEnv",
}


def family_part(kind: str, module: str) -> Any:
    """A module that every family has, such as "drawing". docs/architecture.md lists them."""
    return importlib.import_module(f"{FAMILIES[kind]}.{module}")


def import_named(reference: str) -> Any:
    """Import `"package.module"` or `"package.module:attribute"`."""
    module_name, _, attribute = reference.partition(":")
    module = importlib.import_module(module_name)
    return getattr(module, attribute) if attribute else module
