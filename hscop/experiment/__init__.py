"""Comparing strategies and starts on generated problems."""
