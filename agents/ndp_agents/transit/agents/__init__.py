"""Policies for the transit environments: trained ones and hand-written rules."""
