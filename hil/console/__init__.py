"""`flare console`: a page on a payload, a run or a station's recording."""
