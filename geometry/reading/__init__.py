"""From a user's file to a drawing or a mesh. `any_file` chooses the reader by the suffix."""
