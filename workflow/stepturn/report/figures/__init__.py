"""One module for each family of figures. `catalogue` lists them, with their captions."""
