"""A simulated PV bench: one physical model, observed by twins of real instruments."""
