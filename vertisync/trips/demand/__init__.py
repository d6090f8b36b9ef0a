"""From a typed table to the trips or the rates that one scenario flies."""
