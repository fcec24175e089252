"""Policies for the road environments: trained ones and hand-written rules."""
