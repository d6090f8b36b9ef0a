"""How agents talk: their messages, and who may send which in each state of a flight."""
