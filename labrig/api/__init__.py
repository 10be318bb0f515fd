"""The functions that `labrig` exports. Each does a command's job and returns its JSON document."""
