"""The charts and maps that the report and the console share."""
