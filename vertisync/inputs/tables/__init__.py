"""Tables as people save them, in CSV files and Excel workbooks: their rows, headers, numbers and times."""
