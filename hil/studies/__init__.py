"""What every study shares: its runner, estimates, tables and charts."""
