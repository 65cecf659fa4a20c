"""The registry, campaigns, reports and the command line."""
