"""The path: an objective's solutions along a descending grid of lambda. Start at `walk`."""
