"""A benchmark for any policy: generated networks of ordinary kinds, and scores against `fcfs` on them."""
