"""Formulas. formulaic parses them and supplies the splines; it is imported at the first one."""
