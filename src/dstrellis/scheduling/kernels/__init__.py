"""The compiled code that both searches share: the rules of a valid schedule, and random numbers."""
