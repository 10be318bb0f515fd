"""I-V curves, their key points and their faults. Pure numerics on whole batches."""
