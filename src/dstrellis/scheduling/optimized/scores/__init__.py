"""Three ways to judge a schedule without sampling it."""
