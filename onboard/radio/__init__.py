"""What a plan gives on a channel, and the budgets that it must keep."""
