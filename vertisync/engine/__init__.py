"""Running a simulation: the lockstep clock, the simulated radio and the message log."""
