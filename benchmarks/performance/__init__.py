"""What a study costs, beside other methods."""
