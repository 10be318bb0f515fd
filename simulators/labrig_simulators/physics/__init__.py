"""What happens on the bench, whichever instruments observe it."""
