"""Hypothesis draws the same cases in every run, and leaves no files. `--hypothesis-profile long` draws new ones."""

import tempfile

from hypothesis import HealthCheck, configuration, settings

_storage = tempfile.TemporaryDirectory()
configuration.set_hypothesis_home_dir(_storage.name)
settings.register_profile("quick", derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck)
settings.register_profile("long", settings.get_profile("quick"), derandomize=False, max_examples=5000, print_blob=True)
settings.load_profile("quick")
