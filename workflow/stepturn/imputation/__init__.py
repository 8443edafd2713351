"""Regular paths from irregular, noisy fixes. docs/positions.md gives the model."""
