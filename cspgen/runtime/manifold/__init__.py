"""Base points, initial layers and the flow on a slow manifold."""
