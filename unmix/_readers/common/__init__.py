"""What the readers of products share."""
