"""The deployed solver and its saved file. Nothing here imports torch."""
