"""Scoring agents on a task, against its references."""
