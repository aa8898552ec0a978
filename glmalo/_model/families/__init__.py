"""All that differs between families: y, the link, the kernel, measures and the likelihood."""
