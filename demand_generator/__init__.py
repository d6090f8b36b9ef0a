"""The source of requests: Poisson, Bernoulli or recorded trips."""
