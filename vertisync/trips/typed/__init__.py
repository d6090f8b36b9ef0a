"""From columns of text to a typed table. All guesses are here, and one that the file does not settle is refused."""
