"""`--watch`: the report's map in a browser, live from the feed."""
