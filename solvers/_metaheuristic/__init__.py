"""Searches that improve tours until their budget ends."""
