"""Tables of named numbers in CSV files, as people and spreadsheets write them."""
