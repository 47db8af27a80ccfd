"""What a mesh holds, and what is amiss with it."""
