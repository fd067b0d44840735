"""The search on an experiment of any length: windows, folded loops and streams. A short one is one window."""
