"""What a paper reports about one model: its effects, and how well it predicts new rows."""
