"""Find or build Stan, choose starts, and sample."""
