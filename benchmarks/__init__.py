"""Each module prints its figures as a Markdown table, with speeds as ratios to a baseline in the same run."""
