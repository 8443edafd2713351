"""How the lines of a text file are cut into cells."""
