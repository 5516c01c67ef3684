"""The compiled parts of `sca` and `osqp_sca`. They call each other, so one cache key must cover them all."""
