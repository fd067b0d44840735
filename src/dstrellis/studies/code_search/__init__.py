"""The search for convolutional codes with light generators, a large distance and a narrow trellis."""
