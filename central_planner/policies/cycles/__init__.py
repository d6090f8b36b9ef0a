"""The paper's cycles as a model by route and takeoff step. docs/cycles.md has the equations."""
