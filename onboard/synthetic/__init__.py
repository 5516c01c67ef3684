"""Problems and slots that are drawn with NumPy alone."""
