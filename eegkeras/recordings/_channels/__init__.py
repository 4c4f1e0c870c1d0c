"""What each channel is: its name, its kind and its position."""
