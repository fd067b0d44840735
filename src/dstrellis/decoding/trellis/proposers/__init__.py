"""Other algorithms, which propose errors for the trellis to improve and judge."""
