"""The central planner: its picture of the network, its policies and their models."""
