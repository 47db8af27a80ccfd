"""Pictures of fields, meshes and curves."""
