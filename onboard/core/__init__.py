"""Small utilities that import nothing else of ours."""
