"""What several agents need: `model` says what the world is, and `protocol` how agents talk about it."""
