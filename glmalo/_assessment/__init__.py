"""What a paper reports of one model: its effects, and how well it predicts new rows."""
