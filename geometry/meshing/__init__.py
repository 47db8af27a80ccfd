"""From a drawing to a mesh that suits a problem. `drawing` leads through the steps."""
