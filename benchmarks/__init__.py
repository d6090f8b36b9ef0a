"""Speed, memory and waits. `python -m benchmarks` runs them all; docs/benchmarks.md has the current figures."""
