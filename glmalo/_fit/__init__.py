"""The fitted path, as users see it."""
