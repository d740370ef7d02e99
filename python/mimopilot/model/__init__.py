"""What is known of a link: its statistics, its frames, and the checks on both."""
