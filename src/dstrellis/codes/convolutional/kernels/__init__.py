"""The compiled loop that lists the light operators of a convolutional code."""
