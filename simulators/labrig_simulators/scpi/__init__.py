"""The SCPI grammar and message handling that most twins share."""
