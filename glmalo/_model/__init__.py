"""The model: what is minimised, and how its coefficients predict. Start at `objective`."""
