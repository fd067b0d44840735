"""The search for the schedule that fails least: `--extraction optimized`."""
