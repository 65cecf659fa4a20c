"""What judges an answer in the user's own numbers. It imports the problem form, and nothing of any method."""
