"""What is solved: the problem form, the families and the file readers."""
