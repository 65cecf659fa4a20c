"""Campaigns: many runs, each isolated, verified and stored as it ends."""
