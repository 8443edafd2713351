"""What a fit says of the animals: decoded states, time budgets and effects."""
