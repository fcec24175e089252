"""Where each family's parts are, named by strings so that each loads only when used."""

# A problem's environment id, to the Toolkit of moves and methods for it.
TOOLKITS = {
    "ndp/RoadDesign-v0": "ndp_agents.road.toolkit:RoadToolkit",
    "ndp/CapacityExpansion-v0": "ndp_agents.road.capacity_toolkit:CapacityToolkit",
    "ndp/TransitRoutes-v0": "ndp_agents.transit.toolkit:TransitToolkit",
    "ndp/CyclingNetwork-v0": "ndp_agents.cycling.toolkit:CyclingToolkit",
}

# The architecture's name in agent.json, to its NetworkAgent. Stored agents rely on these names.
ARCHITECTURES = {
    "road-gnn": "ndp_agents.road.agent:RoadAgent",
    "capacity-gnn": "ndp_agents.road.capacity_agent:CapacityAgent",
    "road-gin": "ndp_agents.road.surrogate:Surrogate",
    "transit-planner": "ndp_agents.transit.agent:TransitAgent",
    "cycling-gnn": "ndp_agents.cycling.agent:CyclingAgent",
}

# The methods that run what the user gives as heuristics.
HEURISTIC_METHODS = ("auto", "anneal", "bco", "exact", "ga", "gradient", "policy")

SHARED_METHODS = {
    "policy": "ndp_agents.searches.sampling:policy",
    "random": "ndp_agents.searches.sampling:random",
    "ga": "ndp_agents.searches.genetic:genetic_algorithm",
    "bco": "ndp_agents.searches.bees:bee_colony",
}
