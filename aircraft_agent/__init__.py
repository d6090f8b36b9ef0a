"""The fleet: flights, turnarounds and batteries."""
