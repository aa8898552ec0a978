"""The results that users get back. They predict, print and plot, and hold no solver."""
