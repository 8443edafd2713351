"""From cells to observations: who, when and where."""
