"""The default method of leave-one-out, which adds refits to Newton's step where that step fails.

To read the package, begin with `scheme`. The terms *unit*, *effect* and *doubt* are defined in
`alo.trust`.
"""
