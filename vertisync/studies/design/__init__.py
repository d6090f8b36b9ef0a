"""`size --for`: the cheapest aircraft, pads, stands and chargers that meet a target."""
