"""The Huber lasso on a centred kernel: a linear problem whose columns are kernel values."""
