"""Contracts, and how a call is sent and served on any transport."""
