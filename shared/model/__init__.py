"""What the world is: routes, aircraft, flights, requests, and the resources that flights reserve."""
