"""What each figure shows, as coordinates and a caption."""
