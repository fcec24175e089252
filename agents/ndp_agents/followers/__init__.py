"""Standing a few followers in for all, in any bilevel problem with many (Chan, Lin and Saxe, 2024).

A follower is whatever answers a design and has its own score: a trip, or a day's demand. Learn features from
those scores, sample followers by their features, and give each sampled one the weight of those nearest to it.
"""

from ndp_agents.followers.features import learned_features
from ndp_agents.followers.samplers import sample_followers
from ndp_agents.followers.spectral import spectral_features
from ndp_agents.followers.weights import knn_weights

__all__ = ["knn_weights", "learned_features", "sample_followers", "spectral_features"]
