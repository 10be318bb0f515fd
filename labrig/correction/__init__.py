"""IEC 60891: procedures, parameters and accuracy. Pure numerics, in V, A, ohm, W/m2 and degC."""
