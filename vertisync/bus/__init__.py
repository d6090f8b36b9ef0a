"""Agents as processes: the ZeroMQ bus, its keys, and the launcher. docs/protocol.md describes the frames."""
