"""F4, and stabilizer, convolutional and data-syndrome codes."""
