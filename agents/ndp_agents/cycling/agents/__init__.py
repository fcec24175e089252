"""Policies for the cycling environments: trained ones and hand-written rules."""
