"""The operator of one vertiport: queues, landing bookings, clearances and pads."""
