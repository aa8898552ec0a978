"""The default method of leave-one-out, which adds refits by the driver of folds to `alo`."""
