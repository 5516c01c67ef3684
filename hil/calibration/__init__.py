"""3GPP TR 38.821's calibration and link budgets, recomputed by the code that scores a physical world."""
