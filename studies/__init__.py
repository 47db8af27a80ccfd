"""The drivers that take a problem to its result. They know no physics."""
