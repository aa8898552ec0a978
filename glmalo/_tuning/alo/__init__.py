"""Leave-one-out from the full fit alone, and what all its methods share."""
