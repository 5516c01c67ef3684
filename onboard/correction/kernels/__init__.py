"""The compiled correction. Its arithmetic is on vectors in single precision, with a subband in each lane."""
