"""The families. Each defines how y is read, its loss, link and likelihood, and its measures."""
