"""Convolutional codes, and the block codes that are made of them."""
