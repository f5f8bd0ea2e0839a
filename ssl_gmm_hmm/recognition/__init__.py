"""Continuous recordings: tokens, their lexicon and bigram, graphs, training and decoding."""
