"""Tables as people save them: their formats, headers, numbers, times and positions."""
